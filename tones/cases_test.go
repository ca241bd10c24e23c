package tones_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	tv "github.com/trunktone/trunktone/testvectors"
	"github.com/trunktone/trunktone/tones"
)

// with adds steady sines to a signal, all through it.
func with(x []float32, level pcm.DBm0, hz ...float64) []float32 {
	return mix(x, sender{level: level}.play(on(float64(len(x))/8, 0, hz...)))
}

// padded plays pieces between two silences.
func (s sender) padded(pieces ...[]piece) []float32 {
	return s.play(quiet(300), slices.Concat(pieces...), quiet(300))
}

func padded(pieces ...[]piece) []float32 { return sender{}.padded(pieces...) }

// Each of these lies just on one side of a rule of the detector's.
func TestBorderlineSounds(t *testing.T) {
	join := slices.Concat[[]float32]
	shortDial, pips, rings := on(900, 0, 350, 440), times(5, on(250, 250, 480)), on(2000, 4000, 440, 480)
	intercept := sit(913.8, 274, 1370.6, 274)
	swell := func(t float64) float64 { return min(t/0.3, 1) }
	for name, c := range map[string]struct {
		signal []float32
		want   []string
	}{
		"a codec's faint line near a sine":        {mix(padded(shortDial), sender{level: -41}.padded(on(900, 0, 390))), []string{"dial"}},
		"a faint line far from the sines":         {mix(padded(shortDial), sender{level: -41}.padded(on(900, 0, 1000))), nil},
		"a rectifier's hum":                       {with(with(padded(shortDial), -18, 120), -24, 240), []string{"dial"}},
		"a line too high to be hum":               {with(padded(shortDial), -26, 1020), nil},
		"a low line that is not the mains'":       {with(padded(shortDial), -26, 225), nil},
		"a negative offset":                       {tv.Apply(sender{level: -40}.padded(busy), tv.DC(-0.2)), []string{"busy"}},
		"pips with a faint overtone":              {mix(padded(pips), sender{level: -41}.padded(times(5, on(250, 250, 960)))), []string{"high-tone"}},
		"pips with a strong overtone":             {mix(padded(pips), sender{level: -35}.padded(times(5, on(250, 250, 960)))), nil},
		"a third harmonic beyond clipping's":      {voice(1, constant(480), constant(1), 0, 0.5), nil},
		"a SIT with fast flutter":                 {tape{wow: 0.01, wowHz: 35}.play(quiet(300), intercept, quiet(300)), []string{"sit"}},
		"a SIT with speech-like overtones":        {mix(padded(intercept), sender{level: -26}.padded(on(928, 0, 2900))), nil},
		"a scrap of tilted dial tone":             {sender{twistDB: 13}.padded(on(300, 0, 350, 440)), nil},
		"a scrap of fast dial tone":               {sender{pitch: 0.03}.padded(on(300, 0, 350, 440)), nil},
		"a little more of tilted dial tone":       {sender{twistDB: 13}.padded(on(500, 0, 350, 440)), []string{"dial"}},
		"a long chord that dies away":             {mix(voice(3, constant(349.2), decay(4)), voice(3, constant(440), decay(4))), nil},
		"a long chord that fades in":              {mix(voice(3, constant(350), swell), voice(3, constant(440), swell)), []string{"dial"}},
		"a long sine with an overtone":            {voice(4.5, constant(1004), constant(1), 0.1), []string{"milliwatt"}},
		"a note after a note":                     {padded(on(1000, 0, 440), on(1000, 0, 480)), nil},
		"a swelling note after a tone":            {join(play(dial), voice(1, constant(480), swell)), []string{"dial"}},
		"pips at a SIT's pitch":                   {padded(times(4, on(300, 300, 950))), nil},
		"a lone beep at the recorder's edge":      {padded(on(200, 0, 1290)), nil},
		"a lone beep a little too long":           {padded(on(360, 0, 440)), nil},
		"a lone buzz":                             {padded(on(500, 0, 480, 600, 720)), nil},
		"a lone off-hook burst":                   {padded(on(100, 0, 1400, 2060, 2450, 2600)), []string{"off-hook-warning"}},
		"a beep with faint lines above it":        {mix(padded(on(100, 0, 1400)), sender{level: -33}.padded(on(100, 0, 2060, 2450))), nil},
		"two sines that are no sidebands":         {padded(times(3, on(500, 500, 606, 712))), nil},
		"a scrap of busy":                         {padded(on(150, 0, 480, 620)), nil},
		"a SIT with no first segment":             {padded(intercept[1:]), nil},
		"a SIT with no last segment":              {padded(intercept[:2]), nil},
		"a SIT whose last segment is held":        {padded(intercept[:2], on(700, 0, 1776.7)), []string{"sit"}},
		"a call-waiting beep between rings":       {mix(padded(rings, rings), play(quiet(4000), on(300, 0, 440))), []string{"ringback", "call-waiting"}},
		"a recorder between rings":                {mix(padded(times(4, rings)), play(quiet(4000), times(2, on(200, 17800, 1400)))), []string{"ringback", "recorder-warning"}},
		"a SIT with gaps":                         {padded(on(274, 45, 913.8), on(274, 45, 1370.6), on(380, 0, 1776.7)), []string{"sit"}},
		"a SIT that starts before the audio":      {play(intercept[1:], quiet(300)), []string{"sit"}},
		"only the last segment of a SIT":          {play(intercept[2:], quiet(300)), nil},
		"a SIT whose first segment is short":      {padded(on(130, 0, 913.8), intercept[1:]), nil},
		"a SIT with a scrap for its last segment": {padded(on(274, 0, 913.8), on(274, 0, 1370.6), on(500, 0, 2000)), nil},
		"recall with a clipped stutter":           {padded(recall[:1], on(55, 120, 350, 440), recall[2:]), []string{"recall-dial"}},
		"one blip before dial tone":               {padded(recall[:1], dial), []string{"dial"}},
		"two short dial tones":                    {padded(on(600, 500, 350, 440), on(900, 0, 350, 440)), []string{"dial", "dial"}},
		"a long note with vibrato":                {voice(5, swing(1004, 8, 5), constant(1)), nil},
		"one ring with wow":                       {tape{wow: 0.008, wowHz: 4}.play(quiet(300), rings), []string{"ringback"}},
		"one burst of busy with wow":              {tape{wow: 0.008, wowHz: 4}.play(quiet(300), busy[:1]), nil},
		"an unknown cadence with wow":             {tape{wow: 0.008, wowHz: 4}.play(quiet(300), times(4, on(750, 750, 480, 620))), []string{"unknown"}},
		"unevenly spaced notes":                   {padded(on(500, 500, 480), on(500, 1100, 480), on(500, 0, 480)), nil},
		"a beep, then a stray note":               {padded(on(200, 600, 1400), on(500, 0, 1400)), []string{"recorder-warning"}},
		"busy, then a burst out of time":          {padded(busy[:2], on(500, 3500, 480, 620), on(250, 0, 480, 620)), []string{"busy", "reorder"}},
		"busy, then a long burst":                 {padded(busy, on(2000, 0, 480, 620)), []string{"busy", "unknown"}},
		"recall, with an extra stutter clipped":   {padded(recall[:3], on(60, 120, 350, 440), dial), []string{"recall-dial"}},
		"a recorder with two beeps missing":       {padded(on(200, 14300, 1400), on(200, 43300, 1400), on(200, 0, 1400)), []string{"recorder-warning"}},
		"a short note after a clean note":         {padded(on(300, 0, 350, 440), on(1000, 0, 480)), []string{"dial"}},
		"a chord with a third note":               {padded(on(2000, 0, 350, 440, 523)), nil},
		"dial tone that a note joins late":        {mix(padded(shortDial), play(quiet(900), on(300, 0, 523))), []string{"dial"}},
		"a short chord between other sounds":      {padded(on(200, 0, 2100), on(300, 0, 350, 440), on(200, 0, 2100)), []string{"dial"}},
		"a SIT with a blip for its last segment":  {padded(intercept[:2], on(85, 0, 1776.7)), []string{"sit"}},
		"a SIT's first segment held too long":     {padded(on(700, 0, 913.8), intercept[1:]), nil},
		"a SIT with a short middle segment":       {padded(intercept[:1], on(130, 0, 1370.6), intercept[2:]), nil},
		"notes of two pitches, evenly spaced":     {padded(times(2, append(on(500, 500, 1004), on(500, 500, 1400)...))), nil},
		"one recorder beep between two rings":     {mix(padded(on(1000, 3000, 440, 480), on(1000, 300, 440, 480)), play(quiet(1500), on(200, 0, 1400))), []string{"ringback", "recorder-warning"}},
		"reorder with two bursts missing":         {padded(reorder, quiet(1000), reorder), []string{"reorder"}},
		"busy with one burst missing":             {padded(busy, quiet(1000), busy), []string{"busy"}},
		"busy with two bursts missing":            {padded(busy, quiet(2000), busy), []string{"busy", "busy"}},
	} {
		assert.Equal(t, c.want, names(hear(t, c.signal)), name)
	}
}

func TestARunTakesInALastBurstThatIsCutShort(t *testing.T) {
	requireHeard(t, hear(t, padded(busy, on(120, 0, 480, 620))), heard{"busy", 300, 3420})
}

func TestAnnouncementsThatDependOnWhatElseCouldCome(t *testing.T) {
	began := func(cfg tones.Config, pieces ...[]piece) []string {
		return names(only(pcm.Began, newDetector(t, cfg).Detect(nil, play(quiet(300), slices.Concat(pieces...)))))
	}
	cfg := tones.DefaultConfig()
	assert.Equal(t, []string{"unknown"}, began(cfg, times(3, on(750, 750, 480, 620))))
	assert.Equal(t, []string{"unknown"}, began(cfg, on(2000, 0, 480, 620)))
	assert.Equal(t, []string{"dial"}, began(cfg, on(100, 600, 350, 440), on(500, 0, 350, 440)))
	assert.Equal(t, []string{"high-tone"}, began(cfg, on(1500, 0, 480)))

	cfg.Tones = append(cfg.Tones, tones.Tone{
		Name: "slow", FreqHz: []float64{350, 440}, Cadences: repeating(tones.Burst{On: 2 * time.Second, Off: time.Second}),
	})
	assert.Empty(t, began(cfg, on(1500, 0, 350, 440)))
	assert.Equal(t, []string{"dial"}, began(cfg, on(2600, 0, 350, 440)))
}

func TestAFirstBurstThatLostAPacketIsFound(t *testing.T) {
	for lostAt := 320; lostAt <= 360; lostAt += 10 {
		x := padded(recall)
		clear(x[8*lostAt:][:160])
		requireHeard(t, hear(t, x), heard{"recall-dial", 300, 2400})
	}
}

func TestOnAndOffTimesLeaveOutTheCutBursts(t *testing.T) {
	events := hear(t, padded(on(220, 500, 480, 620), on(560, 440, 480, 620), on(480, 520, 480, 620), on(200, 0, 480, 620)))
	require.Equal(t, []string{"busy"}, names(events))
	assert.InDelta(t, 520, millis(events[0].On), 5)
	assert.InDelta(t, (500+440+520)/3.0, millis(events[0].Off), 5)
}

func TestARunTakesNoBurstThatIsOutOfPlace(t *testing.T) {
	underSpeech := func(x []float32, atMs, ms float64) []float32 { return mix(x, play(quiet(atMs), on(ms, 0, 800, 1200))) }
	requireHeard(t, hear(t, underSpeech(padded(busy, busy[:1]), 3300, 500)), heard{"busy", 300, 3800})
	requireHeard(t, hear(t, underSpeech(padded(busy, quiet(250), busy[:1]), 3550, 500)), heard{"busy", 300, 2800})
	requireHeard(t, hear(t, underSpeech(padded(busy, on(200, 0, 480, 620)), 3300, 200)), heard{"busy", 300, 2800})
	requireHeard(t, hear(t, padded(dial, quiet(100), on(100, 0, 350, 440))), heard{"dial", 300, 2300})
	requireHeard(t, hear(t, padded(dial, quiet(200), dial)), heard{"dial", 300, 2300}, heard{"dial", 2500, 4500})
}

func TestOldBusyIsReportedAtItsCarrier(t *testing.T) {
	events := hear(t, padded(times(3, on(500, 500, 480, 600, 720))))
	require.Len(t, events, 1)
	assert.InDeltaSlice(t, []float64{600}, events[0].FreqHz, 0.5)
	assert.InDelta(t, -20, float64(events[0].Level), 0.5)
}

func TestDoubts(t *testing.T) {
	for doubt, x := range map[string][]float32{
		"only part of it was heard":                      play(quiet(300), sit(913.8, 274, 1370.6, 274)[:2]),
		"it was not heard to repeat":                     padded(on(200, 0, 1400)),
		"too little was heard to be sure of the cadence": padded(busy[:1]),
		"no steady tone followed":                        padded(recall[:3]),
		"":                                               padded(on(1000, 0, 440, 480)),
	} {
		if events := hear(t, x); assert.Len(t, events, 1, doubt) {
			assert.Equal(t, doubt, events[0].Doubt)
		}
	}
}

func TestAWildSampleInsideAToneIsPassedOver(t *testing.T) {
	x := padded(dial)
	x[4000], x[9000] = float32(math.NaN()), 1e30
	requireHeard(t, hear(t, x), heard{"dial", 300, 2300})
}

func TestAToneEndsSoonAfterItStops(t *testing.T) {
	events := newDetector(t, tones.DefaultConfig()).Detect(nil, play(dial, quiet(400)))
	assert.Equal(t, []string{"dial"}, names(only(pcm.Ended, events)))
	events = newDetector(t, tones.DefaultConfig()).Detect(nil, play(sit(913.8, 274, 1370.6, 274), quiet(300)))
	if events = only(pcm.Ended, events); assert.Equal(t, []string{"sit"}, names(events)) {
		assert.Zero(t, events[0].On+events[0].Off)
	}
}

// A pipeline holds its events until the settled time passes them.
func TestAnEndlessSoundDoesNotHoldTimeBack(t *testing.T) {
	for _, c := range []struct {
		pieces []piece
		lag    time.Duration
	}{{on(20_000, 0, 1400), 8 * time.Second}, {on(70_000, 0, 350, 440), time.Minute}} {
		d, x := newDetector(t, tones.DefaultConfig()), play(c.pieces)
		d.Detect(nil, x)
		assert.Greater(t, d.Settled(), pcm.Duration(int64(len(x)))-c.lag, "%v", c.pieces)
	}
	// Nor does a scrap of a tune at a recorder's pitch, whose next beep would be far off.
	d := newDetector(t, tones.DefaultConfig())
	d.Detect(nil, play(on(200, 0, 1400), on(200, 3000, 2100)))
	assert.Greater(t, d.Settled(), time.Second)
}

func TestExplainChangesNoName(t *testing.T) {
	cfg := tones.DefaultConfig()
	cfg.Explain = true
	for _, s := range specimens {
		x := noise(15)(padded(on(600, 0, 850), s.pieces, quiet(200), on(600, 0, 425)), 1)
		assert.Equal(t, labels(hear(t, x)), labels(hearWith(t, cfg, x)), s.label)
	}
}

func TestASteadyToneIsExplainedWholeAndScrapsAreNot(t *testing.T) {
	cfg := tones.DefaultConfig()
	cfg.Explain = true
	for _, hz := range []float64{400, 700, 850, 1100, 2225, 3000} {
		requireHeard(t, detectortest.Run(newDetector(t, cfg), padded(on(1000, 0, hz))), heard{
			map[float64]string{400: "call-waiting", 700: "sit", 850: "sit", 1100: "milliwatt", 2225: "sit", 3000: "sit"}[hz], 300, 1300,
		})
	}
	for name, x := range map[string][]float32{
		"a click of tone": padded(on(80, 0, 1004)),
		"a held vowel":    voice(1, swing(400, 6, 5), constant(1), 0.5, 0.3),
		"a short buzz":    padded(on(300, 0, 480, 600, 720)),
		"a short vowel":   voice(0.3, constant(400), constant(1), 0.5, 0.3),
		"a siren":         voice(4, swing(1100, 300, 0.25), constant(1)),
		"a quick tune":    padded(times(3, append(on(150, 0, 1004), on(150, 0, 1400)...))),
		"hum":             with(padded(quiet(1000)), -20, 180),
		"SF":              padded(on(1000, 0, 2600)),
	} {
		assert.Empty(t, detectortest.Run(newDetector(t, cfg), x), name)
	}
}
