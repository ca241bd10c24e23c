package cama

import (
	"fmt"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// A Field says which part of an Address a spill carries.
type Field string

// The fields. The zero Field is a spill that has no place in the call.
const (
	FieldCalled    Field = "called"
	FieldANI       Field = "ani"
	FieldPseudoANI Field = "pani"
)

// A Spill is one string of MF signals as it was received, and what it means.
type Spill struct {
	mf.Spill
	Field Field
	// Number is the called number or the pANI, as far as it was read.
	Number string
	// ANI is set when Field is FieldANI.
	ANI ANI
	// Problem says what is wrong or in doubt. It is empty for a good spill.
	Problem string
	// Trunks lists the kinds of trunk on which the call's spills so far are well
	// formed. With a stated trunk it holds that one or none.
	Trunks []Trunk
	// Meaning is a few words for a person to read beside the digits.
	Meaning string
}

func (s Spill) String() string { return s.Signals.String() + ": " + s.Meaning }

// signals is a spill taken apart.
type signals struct {
	opened bool   // by KP
	digits string // whatever lies between
	ending string // one of the four STs, or empty
}

func split(all mf.Signals) signals {
	var s signals
	if len(all) > 0 && all[0] == mf.KP {
		s.opened, all = true, all[1:]
	}
	if n := len(all); n > 0 && all[n-1].IsST() {
		s.ending, all = all[n-1].String(), all[:n-1]
	}
	s.digits = all.String()
	return s
}

// sentSpill describes signals that were sent, as a receiver would have.
func sentSpill(all mf.Signals, span pcm.Span) mf.Spill {
	sig := split(all)
	return mf.Spill{Span: span, Signals: all, Complete: sig.opened && sig.ending != ""}
}

// Read works out what a spill means. earlier holds the spills that came before it
// in the same call, as Read returned them. If the Format has no Trunk, the spill
// is read in the format of every trunk that it fits. If those readings differ,
// Meaning says so.
//
// A spill that the receiver doubts has a Problem, however well formed it is. So does a
// damaged spill whose office code or area code starts with 0 or 1.
func (f Format) Read(heard mf.Spill, earlier []Spill) Spill {
	sig := split(heard.Signals)
	var s Spill
	if f.Trunk == "" {
		s = f.readOnAny(sig, earlier)
	} else if s = f.readAs(f.Trunk, sig, earlier); s.Problem == "" {
		s.Trunks = []Trunk{f.Trunk}
	}
	s.Spill = heard
	if heard.Doubt != "" && s.Problem == "" {
		s.spoil(sig, "in doubt: "+heard.Doubt)
	}
	flawless := heard.Recovered == "" && len(heard.Damage) == 0
	if oddity := s.ANI.oddity(); oddity != "" && !flawless {
		s.spoil(sig, oddity+", and the spill is damaged, so a digit may be lost")
	}
	s.Meaning = f.meaning(s)
	return s
}

// spoil marks the spill as not to be trusted.
func (s *Spill) spoil(sig signals, problem string) {
	s.Problem = problem
	if s.Field == FieldANI {
		s.ANI = ANI{Kind: Unreadable, Problem: problem, Heard: sig.digits}
	}
}

func (f Format) readOnAny(sig signals, earlier []Spill) Spill {
	trunks := Trunks()
	if n := len(earlier); n > 0 && len(earlier[n-1].Trunks) > 0 {
		trunks = earlier[n-1].Trunks
	}
	var fit []Trunk
	var reading Spill
	for _, t := range trunks {
		s := f.readAs(t, sig, earlier)
		if s.Problem != "" || t == EMF && s.Field == FieldANI && !f.isEMFInfo(s.ANI.Info) && len(trunks) > 1 {
			continue
		}
		// Some spills are all but unheard of on any trunk but one.
		if t == EMF && s.Field == FieldANI || t == PSAP && (s.ANI.Flashing || s.ANI.Kind == TestANI || s.ANI.Kind == DefaultRouted || s.ANI.Kind == Anonymous) {
			fit, reading = []Trunk{t}, s
			break
		}
		if len(fit) == 0 {
			reading = s
		} else if s.Field != reading.Field {
			continue
		}
		fit = append(fit, t)
	}
	if len(fit) > 0 {
		reading.Trunks = fit
		return reading
	}
	if len(trunks) < len(Trunks()) {
		return f.readAs(trunks[0], sig, earlier)
	}
	problem := framingProblem(sig)
	if problem == "" {
		problem = fmt.Sprintf("%s and %s fit no 911 trunk", countDigits(sig.digits), sig.ending)
	}
	if sig.opened && !looksCalled(sig.digits) && len(sig.digits) > len("911") || sig.ending != "" && len(sig.digits) >= localDigits {
		reading.Field = FieldANI
	}
	reading.spoil(sig, problem)
	return reading
}

func (f Format) isEMFInfo(info string) bool {
	return info == f.steadyInfo() || info == f.flashingInfo() || info == f.testInfo()
}

func countDigits(digits string) string {
	if len(digits) == 1 {
		return "1 digit"
	}
	return fmt.Sprintf("%d digits", len(digits))
}

func framingProblem(sig signals) string {
	switch {
	case !sig.opened && sig.ending == "":
		return "no KP and no ST"
	case !sig.opened:
		return "no KP"
	case !allDigits(sig.digits):
		return "KP or ST among the digits"
	case sig.ending == "":
		return "no ST after " + countDigits(sig.digits)
	}
	return ""
}

// stray tells a scrap of MF, such as a noise makes, from an attempt at a spill.
func (sig signals) stray() bool { return !sig.opened && sig.ending == "" && len(sig.digits) <= 2 }

// readAs reads a spill on one kind of trunk.
func (f Format) readAs(t Trunk, sig signals, earlier []Spill) Spill {
	s := Spill{Field: f.nextField(t, sig, earlier)}
	var problem string
	switch s.Field {
	case FieldANI:
		s.ANI, problem = f.readANI(t, sig)
	case FieldCalled:
		s.Number, problem = sig.digits, f.calledProblem(t, sig)
	case FieldPseudoANI:
		s.Number = sig.digits
		if len(sig.digits) != localDigits && len(sig.digits) != fullDigits {
			problem = countDigits(sig.digits) + " where 7 or 10 belong"
		}
	default:
		problem = "one spill too many"
	}
	// Some offices give up after the information digit.
	bareFailure := t == Office && s.Field == FieldANI && sig == signals{opened: true, digits: infoFailure}
	switch framing := framingProblem(sig); {
	case framing != "" && !bareFailure:
		problem = framing
	case problem == "" && sig.ending != st && t != Office && (t != EMF || s.Field != FieldANI):
		problem = sig.ending + " where ST belongs"
	}
	if problem != "" {
		s.spoil(sig, problem)
	}
	return s
}

// nextField says which field a spill is, from its place in the call and, where
// a called number may or may not come first, from its length.
func (f Format) nextField(t Trunk, sig signals, earlier []Spill) Field {
	find := func(field Field) int {
		return slices.IndexFunc(earlier, func(s Spill) bool { return s.Field == field })
	}
	ani := find(FieldANI)
	switch {
	case sig.stray():
		return ""
	case t == PBX && f.AnyCalled && ani < 0 && find(FieldCalled) < 0:
		return FieldCalled
	case ani < 0 && (t == PBX || t == Office) && find(FieldCalled) < 0 && looksCalled(sig.digits):
		return FieldCalled
	case ani < 0:
		return FieldANI
	case t == FGD && find(FieldCalled) < 0:
		return FieldCalled
	case t == EMF && find(FieldPseudoANI) < 0 && split(earlier[ani].Signals).ending != stp:
		return FieldPseudoANI
	case earlier[ani].ANI.Kind == Unreadable && sig.opened && t != FGD && t != EMF:
		return FieldANI // the sender may have started again
	}
	return ""
}

// looksCalled tells 911, 11 and 1, and their damaged forms, from an ANI spill.
func looksCalled(digits string) bool {
	switch len(digits) {
	case len("911"):
		return true
	case len("9911"): // a PBX that passes on its access code
		return strings.Contains(digits, "911")
	case len("44911"), len("444911"): // or that puts a zone's prefix first
		return strings.HasSuffix(digits, "911")
	}
	return len(digits) < len("911") && strings.Trim(digits, "91") == ""
}

func (f Format) calledProblem(t Trunk, sig signals) string {
	if t == FGD || t == PBX && f.AnyCalled {
		if n := len(sig.digits); n == 0 || n > fullDigits+1 {
			return countDigits(sig.digits) + " where 1 to 11 belong"
		}
		return ""
	}
	if !slices.Contains([]string{"911", "11", "1"}, sig.digits) {
		return "the called number must be 911, 11 or 1"
	}
	return ""
}

func (f Format) readANI(t Trunk, sig signals) (ani ANI, problem string) {
	switch t {
	case PBX:
		return readPBX(sig.digits)
	case Office:
		return readOffice(sig.digits)
	case PSAP:
		return f.readPSAP(sig.digits)
	case EMF:
		return f.readEMF(sig)
	}
	return readFGD(sig.digits)
}

func readPBX(digits string) (ANI, string) {
	switch n := len(digits); {
	case digits == infoFailure:
		return ANI{Kind: ANIFailure, Info: digits}, ""
	case n != 1+localDigits && n != 1+fullDigits:
		return ANI{}, countDigits(digits) + " where an information digit and 7 or 10 belong"
	case digits[:1] != infoIdentified:
		return ANI{}, "information digit " + digits[:1] + " before a number, where 0 belongs"
	}
	return classify(digits[:1], digits[1:]), ""
}

func readOffice(digits string) (ANI, string) {
	switch len(digits) {
	case 1, 2:
		return ANI{Kind: ANIFailure, Info: digits}, ""
	case 1 + localDigits, 1 + fullDigits:
		// Two information digits and a number that has lost a digit are as long
		// as this. The number would then start with 0 or 1, as no real one does.
		a := classify(digits[:1], digits[1:])
		if a.Good() && digits[1] < '2' {
			return ANI{}, "the number starts with " + digits[1:2] + ", so a digit may be missing"
		}
		return a, ""
	case 2 + localDigits, 2 + fullDigits:
		return classify(digits[:2], digits[2:]), ""
	}
	return ANI{}, countDigits(digits) + " where 1 or 2 information digits and 7 or 10 belong"
}

func (f Format) readPSAP(digits string) (ANI, string) {
	switch {
	case digits == npdTest:
		return ANI{Kind: TestANI, Info: digits}, ""
	case len(digits) != 1+localDigits:
		return ANI{}, countDigits(digits) + " where an NPD and 7 belong"
	case digits[:1] >= npdTest:
		return ANI{}, "NPD " + digits[:1] + " before a number, where 0 to 7 belong"
	}
	a := classify(digits[:1], digits[1:])
	a.AreaCode, a.Flashing = f.areaCodeOf(a.Info), a.Info >= "4"
	return a, ""
}

func (f Format) readEMF(sig signals) (ANI, string) {
	switch n := len(sig.digits); {
	case n != 2 && n != 2+fullDigits:
		return ANI{}, countDigits(sig.digits) + " where 2 information digits and 10 belong"
	case sig.ending != stp && n == 2:
		return ANI{}, sig.ending + " where STP belongs"
	case sig.ending != stp && sig.ending != st:
		return ANI{}, sig.ending + " where ST or STP belongs"
	}
	a := classify(sig.digits[:2], sig.digits[2:])
	a.Flashing = a.Info == f.flashingInfo()
	if a.Info == f.testInfo() {
		a.Kind = TestANI
	}
	return a, ""
}

func readFGD(digits string) (ANI, string) {
	switch len(digits) - 2 {
	case 0, areaCodeDigits:
		return ANI{Kind: ANIFailure, Info: digits[:2], AreaCode: digits[2:]}, ""
	case localDigits, fullDigits:
		return classify(digits[:2], digits[2:]), ""
	}
	return ANI{}, countDigits(digits) + " where 2 information digits and 7 or 10 belong"
}

func (f Format) meaning(s Spill) string {
	switch {
	case s.Field == FieldANI:
		return s.ANI.String() + f.infoMeaning(s)
	case s.Field == FieldCalled && s.Problem == "":
		return "called number " + hyphenate(s.Number)
	case s.Field == FieldCalled:
		return "called number unreadable: " + s.Problem
	case s.Field == FieldPseudoANI && s.Problem == "":
		return "pANI " + hyphenate(s.Number)
	case s.Field == FieldPseudoANI:
		return "pANI unreadable: " + s.Problem
	}
	return s.Problem
}

// infoMeaning explains the digits before the number.
func (f Format) infoMeaning(s Spill) string {
	info := s.ANI.Info
	switch {
	case info == "" || s.ANI.Kind == TestANI:
		return ""
	case len(info) == 2:
		return ", information digits " + info
	case !slices.Contains(s.Trunks, PSAP):
		return ", information digit " + info
	case len(s.Trunks) == 1:
		return ", NPD " + info
	}
	npd := "NPD " + info
	if code := f.areaCodeOf(info); code != "" {
		npd += ", area code " + code
	}
	var others []string
	for _, t := range s.Trunks {
		if t != PSAP {
			others = append(others, string(t))
		}
	}
	return fmt.Sprintf("; the leading %s has two readings: %s (psap) or information digit (%s)", info, npd, strings.Join(others, ", "))
}
