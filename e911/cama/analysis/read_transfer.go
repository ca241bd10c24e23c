package analysis

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// transferToneWindow is how long after a transfer code a tone still shows its result.
const transferToneWindow = 20 * time.Second

// transferSignals are the signals of one transfer. Any of them may be missing.
type transferSignals struct {
	flash    *pcm.Span
	dialTone *tones.Event
	keys     []dtmf.Event
}

func (s transferSignals) code() string {
	var code strings.Builder
	for _, k := range s.keys {
		code.WriteString(k.Key.String())
	}
	return strings.TrimSuffix(code.String(), "#")
}

// keysSpan runs from the first key to the last. There must be one.
func (s transferSignals) keysSpan() pcm.Span {
	return between(s.keys[0].Start, s.keys[len(s.keys)-1].End())
}

func (s transferSignals) isBareFlash() bool { return s.dialTone == nil && len(s.keys) == 0 }

func (r *callReader) firstDialTone(from, to time.Duration) *tones.Event {
	return r.firstTone(from, to, tones.Dial, tones.RecallDial)
}

func (r *callReader) readTransfers() {
	switch {
	case !r.couldBe(trunkToPSAP):
	case r.hasHookStates(term) || len(r.breaks[term]) > 0:
		r.readTransfersFromFlashes()
	default:
		r.readTransfersFromAudio()
	}
}

func (r *callReader) readTransfersFromFlashes() {
	flashes := r.breaks[term]
	slices.SortFunc(flashes, func(a, b pcm.Span) int { return cmp.Compare(a.Start, b.Start) })
	for i, flash := range flashes {
		until := r.end()
		if i+1 < len(flashes) {
			until = flashes[i+1].Start
		}
		s := transferSignals{flash: &flash, dialTone: r.firstDialTone(flash.Start, until)}
		dialToneAt := flash.End() + anyTrunk.DialTone.Max // at the latest
		if s.dialTone != nil {
			dialToneAt = s.dialTone.Start
		}
		s.keys = r.codeKeys(flash.Start, min(dialToneAt+anyTrunk.FirstDigitTimeout, until), until)
		if s.dialTone == nil && (cama.Transfer{Code: s.code()}).Kind() == "" {
			s.keys = nil // they were keyed in conversation, or imitated by speech
		}
		if s.isBareFlash() && r.cancelLastTransfer(flash) {
			continue
		}
		r.addTransfer(s, r.describeTransfer(s, until))
	}
}

// cancelLastTransfer takes a flash to drop the added party or to give up dial tone.
// It returns false if there is neither to cancel.
func (r *callReader) cancelLastTransfer(flash pcm.Span) bool {
	transfers := r.result.Transfers
	if len(transfers) == 0 {
		return false
	}
	t := &transfers[len(transfers)-1]
	switch t.Result {
	case cama.TransferBusy:
		// Nobody was added, so the first flash after it only ends the busy tone.
		return !slices.ContainsFunc(r.breaks[term], func(b pcm.Span) bool { return b.Start > t.Start && b.Start < flash.Start })
	case cama.TransferDialed, cama.TransferRinging:
		t.Result, t.Duration = cama.TransferDropped, flash.End()-t.Start
		return true
	case cama.TransferNotDialed:
		return true
	}
	return false
}

func (r *callReader) addTransfer(s transferSignals, t cama.Transfer) {
	if s.isBareFlash() && !r.wouldHear(orig, t.Start, min(t.End()+anyTrunk.DialTone.Max, r.end())) {
		r.addUnseen("what followed a flash: its dial tone and digits would not have been heard")
		return
	}
	keyInDoubt := slices.ContainsFunc(s.keys, func(k dtmf.Event) bool { return k.Doubt != "" })
	keyMayBeLost := len(s.keys) > 0 && r.audioLost(t.Start, t.End())
	runInDoubt := len(s.keys) > 0 && slices.ContainsFunc(r.doubtedKeys, func(run dtmf.Run) bool {
		return overlaps(run.Span, s.keysSpan().Start, s.keysSpan().End())
	})
	if keyInDoubt || runInDoubt || keyMayBeLost {
		r.addProblem("the transfer code %s is in doubt", t.Code)
	}
	r.transfers = append(r.transfers, s)
	r.result.Transfers = append(r.result.Transfers, t)
}

// readTransfersFromAudio finds transfers without their flashes. Each shows as dial
// tone and a code or, in a recording of one direction, as just one of the two.
func (r *callReader) readTransfersFromAudio() {
	from, end := r.addressEnd(), r.end()
	nextDialTone := func(from time.Duration) (*tones.Event, time.Duration) {
		if tone := r.firstDialTone(from, end); tone != nil {
			return tone, tone.Start
		}
		return nil, end
	}
	for {
		dialTone, until := nextDialTone(from)
		s := transferSignals{keys: r.codeKeys(from, until, end)} // keys with no dial tone
		if len(s.keys) == 0 {
			if dialTone == nil {
				return
			}
			from = dialTone.Start + time.Nanosecond
			_, until = nextDialTone(from)
			s.dialTone, s.keys = dialTone, r.codeKeys(from, min(from+anyTrunk.FirstDigitTimeout, until), end)
		}
		if n := len(s.keys); n > 0 {
			from = s.keys[n-1].Start + time.Nanosecond
		}
		if t := r.describeTransfer(s, until); soundsLikeTransfer(s, t) {
			r.addTransfer(s, t)
		}
	}
}

// soundsLikeTransfer reports whether the sounds alone are enough to show a transfer.
func soundsLikeTransfer(s transferSignals, t cama.Transfer) bool {
	validCode := t.Kind() != ""
	if s.dialTone == nil {
		return validCode && t.Kind() != "manual" // a whole number may be keyed for any reason
	}
	unheardCodeTookEffect := t.Code == "" && t.Result != cama.TransferNotDialed
	return validCode || t.Result == cama.TransferInvalid || unheardCodeTookEffect
}

// codeKeys returns the keys of one transfer code from the PSAP. The first starts
// between from and due, and all of them before end.
func (r *callReader) codeKeys(from, due, end time.Duration) (keys []dtmf.Event) {
	const starCodeLength = len("*11")
	for _, k := range r.keys {
		fromCaller := k.from == orig && r.hasSeparateAudio()
		if k.ev.Start < from || fromCaller {
			continue
		}
		// Speech can imitate a digit, so a star starts the code afresh.
		if len(keys) > 0 && keys[0].Key != '*' && k.ev.Key == '*' && k.ev.Start < due {
			keys = nil
		}
		if k.ev.Start >= min(due, end) {
			break
		}
		keys, due = append(keys, k.ev), k.ev.End()+anyTrunk.NextDigitTimeout
		starCodeComplete := keys[0].Key == '*' && len(keys) == starCodeLength
		if k.ev.Key == '#' || starCodeComplete {
			break
		}
	}
	return keys
}

// describeTransfer works out how far a transfer got, from its signals and the tones
// that follow them up to a time.
func (r *callReader) describeTransfer(s transferSignals, until time.Duration) cama.Transfer {
	t := cama.Transfer{Code: s.code(), Result: cama.TransferNoDialTone}
	var spans []pcm.Span
	if s.flash != nil {
		spans = append(spans, *s.flash)
	}
	if s.dialTone != nil {
		spans, t.Result = append(spans, s.dialTone.Span), cama.TransferNotDialed
	}
	if len(s.keys) > 0 {
		spans, t.Result = append(spans, s.keysSpan()), cama.TransferDialed
	}
	last := spans[len(spans)-1]
	t.Span = between(spans[0].Start, last.End())
	if s.isBareFlash() {
		return t
	}
	tone := r.firstTone(last.Start, min(until, last.End()+transferToneWindow), tones.Ringback, tones.Busy, tones.Reorder, tones.HighTone)
	if tone == nil {
		return t
	}
	if len(s.keys) == 0 {
		if tone.Name == tones.Reorder {
			return t // reorder also ends a dial tone that is not used
		}
		r.addUnseen("the digits of a transfer")
	}
	t.Duration = tone.Start - t.Start
	switch tone.Name {
	case tones.Ringback:
		t.Result = cama.TransferRinging
	case tones.Busy:
		t.Result = cama.TransferBusy
	default:
		t.Result = cama.TransferInvalid
	}
	return t
}

const unseenHold = "whether a transfer added this PSAP: only then may the tandem hold it after it hangs up"

// mayBeAddedPartyHold reports whether the tandem may keep the trunk for this long
// after the far end's disconnect, as it does for a PSAP that a transfer added.
// Nothing on a trunk marks its PSAP as added, but one that has flashed is not.
func (r *callReader) mayBeAddedPartyHold(held time.Duration) bool {
	mayBeAdded := r.couldBe(trunkToPSAP) && len(r.breaks[term]) == 0 && r.result.ANI.Kind != cama.TestANI
	// The tandem may start timing the hold only once it recognises the disconnect.
	return mayBeAdded && held <= anyTrunk.AddedPartyHold.Max+anyTrunk.Disconnect
}
