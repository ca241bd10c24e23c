package cama_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

var chicago = cama.AreaCodes{"312", "708"}

func signals(text string) mf.Signals {
	s, err := mf.Parse(text)
	if err != nil {
		panic(err)
	}
	return s
}

func read(trunk cama.Trunk, spills ...string) cama.Call {
	call := cama.Call{Trunk: trunk}
	for _, text := range spills {
		call.AddSpill(cama.Format{Trunk: trunk, AreaCodes: chicago}, mf.Spill{Signals: signals(text)})
	}
	return call
}

func TestBuildAndRead(t *testing.T) {
	type address = cama.Address
	for _, c := range []struct {
		trunk   cama.Trunk
		address address
		spills  []string
		call    string
	}{
		{"pbx", address{ANI: "555-0142"}, []string{"KP 911 ST", "KP 05550142 ST"}, "pbx call to 911, ANI 555-0142"},
		{"pbx", address{Called: "11", ANI: "+1 (312) 555-0142"}, []string{"KP 11 ST", "KP 03125550142 ST"}, "pbx call to 11, ANI 312-555-0142"},
		{"pbx", address{Called: "1"}, []string{"KP 1 ST", "KP 2 ST"}, "pbx call to 1, ANI failure"},
		{"office", address{ANI: "5550142"}, []string{"KP 05550142 ST"}, "office call, ANI 555-0142"},
		{"office", address{Called: "911", Info: "00", ANI: "5550142", Ending: "ST3P"}, []string{"KP 911 ST", "KP 005550142 ST3P"}, "office call to 911, ANI 555-0142"},
		{"office", address{Ending: "none"}, []string{"KP 2"}, "office call, ANI failure"},
		{"psap", address{ANI: "5550142"}, []string{"KP 05550142 ST"}, "psap call, ANI 312-555-0142"},
		{"psap", address{ANI: "7085550142"}, []string{"KP 15550142 ST"}, "psap call, ANI 708-555-0142"},
		{"psap", address{ANI: "7085550142", Flashing: true}, []string{"KP 55550142 ST"}, "psap call, ANI 708-555-0142, flashing"},
		{"psap", address{ANI: "5550142", Info: "3"}, []string{"KP 35550142 ST"}, "psap call, ANI 555-0142"},
		{"psap", address{ANI: "5550142", Info: "4"}, []string{"KP 45550142 ST"}, "psap call, ANI 312-555-0142, flashing"},
		{"psap", address{Test: true}, []string{"KP 8 ST"}, "psap call, test call"},
		{"psap", address{ANI: "911-0123"}, []string{"KP 09110123 ST"}, "psap call, no ANI: default routing from office 123"},
		{"psap", address{ANI: "911-0000"}, []string{"KP 09110000 ST"}, "psap call, no ANI: anonymous call"},
		{"psap", address{}, []string{"KP 00000000 ST"}, "psap call, ANI failure"},
		{"emf", address{ANI: "3125550142"}, []string{"KP 403125550142 STP"}, "emf call, ANI 312-555-0142"},
		{"emf", address{ANI: "3125550142", PseudoANI: "5550199", Flashing: true}, []string{"KP 443125550142 ST", "KP 5550199 ST"}, "emf call, ANI 312-555-0142, flashing, pANI 555-0199"},
		{"emf", address{PseudoANI: "7085550199"}, []string{"KP 400000000000 ST", "KP 7085550199 ST"}, "emf call, ANI failure, pANI 708-555-0199"},
		{"emf", address{}, []string{"KP 40 STP"}, "emf call, ANI failure"},
		{"emf", address{Test: true}, []string{"KP 48 STP"}, "emf call, test call"},
		{"fgd", address{ANI: "3125550142"}, []string{"KP 003125550142 ST", "KP 911 ST"}, "fgd call to 911, ANI 312-555-0142"},
		{"fgd", address{Called: "7085550199"}, []string{"KP 02 ST", "KP 7085550199 ST"}, "fgd call to 708-555-0199, ANI failure"},
	} {
		t.Run(c.call, func(t *testing.T) {
			built, err := cama.Format{Trunk: c.trunk, AreaCodes: chicago}.Build(c.address)
			require.NoError(t, err)
			var texts []string
			for _, s := range built {
				texts = append(texts, s.String())
			}
			assert.Equal(t, c.spills, texts)
			assert.Equal(t, c.call, read(c.trunk, c.spills...).String())
		})
	}
}

func TestBuildRefuses(t *testing.T) {
	type address = cama.Address
	for _, c := range []struct {
		trunk   cama.Trunk
		address address
		why     string
	}{
		{"isdn", address{}, "unknown trunk"},
		{"psap", address{ANI: "555014"}, "has 6 digits"},
		{"psap", address{ANI: "555O142"}, "only digits"},
		{"psap", address{ANI: "4155550142"}, "area code 415 has no NPD"},
		{"psap", address{ANI: "7085550142", Info: "0"}, "stands for area code 312"},
		{"psap", address{ANI: "5550142", Info: "9"}, "NPD 9"},
		{"psap", address{ANI: "5550142", Info: "00"}, "9 digits"},
		{"psap", address{ANI: "5550142", Test: true}, "test call carries no number"},
		{"psap", address{Called: "911"}, "no called number"},
		{"psap", address{PseudoANI: "5550199"}, "no pANI"},
		{"pbx", address{Called: "411"}, "911, 11 or 1"},
		{"pbx", address{ANI: "5550142", Info: "2"}, "where 0 belongs"},
		{"pbx", address{ANI: "5550142", Info: "0312"}, `cannot send "0312"`},
		{"pbx", address{Test: true}, "no test call"},
		{"office", address{ANI: "5550142", Ending: "none"}, "no ST"},
		{"office", address{Info: "1"}, `cannot send "1"`},
		{"emf", address{ANI: "5550142"}, "ten digits"},
	} {
		_, err := cama.Format{Trunk: c.trunk, AreaCodes: chicago}.Build(c.address)
		assert.ErrorContains(t, err, c.why)
	}
}

func TestDamagedSpillGivesWhatWasReadAndNoNumber(t *testing.T) {
	for _, c := range []struct {
		trunk                 cama.Trunk
		spill, heard, problem string
	}{
		{"psap", "KP 0555", "0555", "no ST after 4 digits"},
		{"psap", "05550142 ST", "05550142", "no KP"},
		{"psap", "KP 0555014 ST", "0555014", "7 digits where an NPD and 7 belong"},
		{"psap", "KP 85550142 ST", "85550142", "NPD 8 before a number, where 0 to 7 belong"},
		{"psap", "KP 05550142 STP", "05550142", "STP where ST belongs"},
		{"psap", "KP 05 KP 50142 ST", "05 KP 50142", "KP or ST among the digits"},
		{"pbx", "KP 2", "2", "no ST after 1 digit"},
		{"office", "KP 00555014 ST", "00555014", "the number starts with 0, so a digit may be missing"},
		{"emf", "KP 403125550142 ST2P", "403125550142", "ST2P where ST or STP belongs"},
		{"", "KP 055501 ST", "055501", "6 digits and ST fit no 911 trunk"},
	} {
		call := read(c.trunk, c.spill)
		assert.Equal(t, cama.ANI{Kind: cama.Unreadable, Heard: c.heard, Problem: c.problem}, call.ANI)
		assert.Equal(t, c.spill, call.Spills[0].Signals.String())
	}
}

func TestDoubtedSpillIsNeverGood(t *testing.T) {
	for _, trunk := range []cama.Trunk{"", "pbx", "office", "psap"} {
		s := cama.Format{Trunk: trunk}.Read(mf.Spill{Signals: signals("KP 05550142 ST"), Complete: true, Doubt: "a long gap"}, nil)
		assert.False(t, s.ANI.Good())
		assert.Empty(t, s.ANI.Number)
		assert.Equal(t, "ANI unreadable: in doubt: a long gap", s.Meaning)
	}
	call := read("emf", "KP 403125550142 ST")
	call.AddSpill(cama.Format{Trunk: "emf"}, mf.Spill{Signals: signals("KP 5550199 ST"), Doubt: "a long gap"})
	assert.Empty(t, call.PseudoANI)
	assert.True(t, call.ANI.Good())
}

func TestUnknownTrunk(t *testing.T) {
	for _, c := range []struct {
		spills  []string
		trunks  []cama.Trunk
		meaning string
	}{
		{[]string{"KP 05550142 ST"}, []cama.Trunk{"pbx", "office", "psap"},
			"ANI 555-0142; the leading 0 has two readings: NPD 0, area code 312 (psap) or information digit (pbx, office)"},
		{[]string{"KP 911 ST", "KP 05550142 ST"}, []cama.Trunk{"pbx", "office"}, "ANI 555-0142, information digit 0"},
		{[]string{"KP 911 ST", "KP 005550142 ST"}, []cama.Trunk{"office"}, "ANI 555-0142, information digits 00"},
		{[]string{"KP 8 ST"}, []cama.Trunk{"psap"}, "test call"},
		{[]string{"KP 09110123 ST"}, []cama.Trunk{"psap"}, "no ANI: default routing from office 123, NPD 0"},
		{[]string{"KP 2 ST"}, []cama.Trunk{"pbx", "office"}, "ANI failure, information digit 2"},
		{[]string{"KP 403125550142 ST", "KP 5550199 ST"}, []cama.Trunk{"emf"}, "pANI 555-0199"},
		{[]string{"KP 003125550142 ST", "KP 911 ST"}, []cama.Trunk{"fgd"}, "called number 911"},
	} {
		call := read("", c.spills...)
		last := call.Spills[len(call.Spills)-1]
		assert.Equal(t, c.trunks, last.Trunks, c.spills)
		assert.Equal(t, c.meaning, last.Meaning)
	}
	assert.Empty(t, read("", "KP 05550142 ST").ANI.AreaCode, "the 0 may not be an NPD")
}

func TestOtherEnhancedMFDigits(t *testing.T) {
	f := cama.Format{Trunk: "emf", FlashingInfo: "55"}
	built, err := f.Build(cama.Address{ANI: "3125550142", Flashing: true})
	require.NoError(t, err)
	assert.Equal(t, "KP 553125550142 STP", built[0].String())
	assert.True(t, f.Read(mf.Spill{Signals: built[0]}, nil).ANI.Flashing)
}

// Losing any one signal must leave the right number or none.
func TestLostSignalNeverGivesAnotherNumber(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		trunk := rapid.SampledFrom(cama.Trunks()).Draw(t, "trunk")
		pattern := `[2-8][0-9]{2}[2-8][0-9]{6}`
		if trunk == cama.PSAP || trunk != cama.EMF && rapid.Bool().Draw(t, "short") {
			pattern = `[2-8][0-9]{6}`
		}
		number := rapid.StringMatching(pattern).Draw(t, "number")
		f := cama.Format{Trunk: trunk}
		spills, err := f.Build(cama.Address{ANI: number})
		require.NoError(t, err)
		hit := rapid.IntRange(0, len(spills)-1).Draw(t, "spill")
		lost := rapid.IntRange(0, len(spills[hit])-1).Draw(t, "signal")
		spills[hit] = append(spills[hit][:lost], spills[hit][lost+1:]...)
		var call cama.Call
		for _, s := range spills {
			call.AddSpill(f, mf.Spill{Signals: s})
		}
		assert.Contains(t, []string{number, ""}, call.ANI.Number)
	})
}

func TestParseAreaCodes(t *testing.T) {
	codes, err := cama.ParseAreaCodes(" 0=312, 3 = 708,")
	require.NoError(t, err)
	assert.Equal(t, cama.AreaCodes{"312", "", "", "708"}, codes)
	assert.Equal(t, "0=312,3=708", codes.String())
	for text, why := range map[string]string{
		"312": "not NPD=CODE", "4=312": "0 to 3", "=312": "0 to 3", "0=31": "three digits",
		"0=112": "three digits", "0=3x2": "three digits", "0=312,0=708": "twice",
	} {
		_, err := cama.ParseAreaCodes(text)
		assert.ErrorContains(t, err, why, text)
	}
}

func TestTransferKind(t *testing.T) {
	for code, kind := range map[string]string{
		"*10": "", "*11": "selective", "*16": "selective", "*17": "", "*20": "fixed", "*99": "fixed", "*2": "", "": "",
		"5550142": "manual", "3125550142": "manual", "13125550142": "manual", "55501": "", "555014#": "",
	} {
		assert.Equal(t, kind, cama.Transfer{Code: code}.Kind(), code)
	}
}

func TestACodeThatStartsWith0Or1IsNoANIFromADamagedSpill(t *testing.T) {
	for text, odd := range map[string]bool{
		"KP 0 0550142 ST": true, "KP 0 1550142 ST": true, "KP 0 0125550142 ST": true, "KP 0 3121550142 ST": true,
		"KP 0 2550142 ST": false, "KP 0 2122550142 ST": false, "KP 0 0000000 ST": false, "KP 0 9110123 ST": false,
	} {
		signals, err := mf.Parse(text)
		require.NoError(t, err)
		var flawless, damaged cama.Call
		flawless.AddSpill(cama.Format{Trunk: cama.PBX}, mf.Spill{Signals: signals})
		damaged.AddSpill(cama.Format{Trunk: cama.PBX}, mf.Spill{Signals: signals, Damage: []pcm.Span{{Duration: 20 * ms}}})
		assert.NotEqual(t, cama.Unreadable, flawless.ANI.Kind, text)
		assert.Equal(t, odd, len(flawless.Problems) == 1, text)
		assert.Equal(t, odd, damaged.ANI.Kind == cama.Unreadable, text)
	}
}
