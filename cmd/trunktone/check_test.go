package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/callgen"
	"github.com/trunktone/trunktone/internal/fixture"
)

// A judged is a call or a finding.
type judged struct {
	Type, Trunk, Called, ANI, Outcome, Verdict string
	Rule, Unit, Message                        string
	AtFault                                    string `json:"at_fault"`
	Measured, Min, Max                         *float64
	Channel                                    int
}

func judgedOf(tb testing.TB, got outcome, kind string) (all []judged) {
	tb.Helper()
	for line := range strings.Lines(got.stdout) {
		var j judged
		require.NoError(tb, json.Unmarshal([]byte(line), &j))
		if j.Type == kind {
			all = append(all, j)
		}
	}
	return all
}

// recordedCall generates a call, and returns the arguments that read it.
func recordedCall(t *testing.T, trunk, hook, flags string) []string {
	t.Helper()
	base := filepath.Join(t.TempDir(), "call")
	write, read := []string{"-o", base + ".wav"}, []string{"--ab", base + ".ab.csv", base + ".wav"}
	switch hook {
	case "sf":
		write, read = append(write, "--hook", "sf"), []string{"--hook", "sf", base + ".wav"}
	case "d4", "esf":
		write, read = []string{"-o", base + ".t1", "--framing", hook, "--channel", "7"}, []string{"--channel", "7", base + ".orig.t1", base + ".term.t1"}
	}
	got := trunktone(t, slices.Concat([]string{"gen", "call", "--trunk", trunk}, write, strings.Fields(flags))...)
	require.Zero(t, got.status, got.stderr)
	return append([]string{"--duplex"}, read...)
}

func TestEveryGeneratedCallPassesCheck(t *testing.T) {
	type story struct{ trunk, flags, called, ani, outcome string }
	stories := []story{
		{"pbx", "", "911", "5550142", "answered"},
		{"pbx", "--ani none --called 11 --hang-up terminating", "11", "", "answered"},
		{"office", "--abandoned", "", "5550142", "abandoned"},
		{"office", "--called 911 --info 00 --st ST2P --snr 20", "911", "5550142", "answered"},
		{"office", "--ani none --st none", "", "", "answered"},
		{"psap", "--tty GA --tty SK --transfer *11 --drop", "", "5550142", "answered"},
		{"psap", "--transfer *19 --hang-up terminating", "", "5550142", "answered"},
		{"psap", "--test", "", "", "test-passed"},
		{"psap", "--no-ani", "", "", "answered"},
		{"emf", "--pani 5550199 --transfer 3125550177", "", "3125550142", "answered"},
		{"emf", "--ring 0s --talk 0s", "", "3125550142", "answered"},
		{"fgd", "--hang-up terminating", "911", "3125550142", "answered"},
	}
	for i, s := range stories {
		for _, hook := range []string{"ab", "sf", []string{"d4", "esf"}[i%2]} {
			t.Run(strings.Join([]string{s.trunk, hook, s.flags}, " "), func(t *testing.T) {
				t.Parallel()
				input := recordedCall(t, s.trunk, hook, s.flags)
				for _, stated := range [][]string{{"--trunk", s.trunk}, nil} {
					got := trunktone(t, slices.Concat([]string{"check", "--json", "--calibration", "0"}, stated, input)...)
					assert.Zero(t, got.status, got.stdout+got.stderr)
					calls := judgedOf(t, got, "call")
					require.Len(t, calls, 1)
					assert.Equal(t, s, story{s.trunk, s.flags, calls[0].Called, calls[0].ANI, calls[0].Outcome})
					assert.Contains(t, []string{"", s.trunk}, calls[0].Trunk)
					if hook != "ab" {
						break
					}
				}
			})
		}
	}
	assert.Zero(t, trunktone(t, append([]string{"check"}, recordedCall(t, "pbx", "ab", "--busy")...)...).status)
}

func TestEveryInjectedFaultIsNamed(t *testing.T) {
	const orig, term = "originating", "terminating"
	none := math.NaN()
	cases := []struct {
		trunk, fault, rule, end string
		figure                  float64
	}{
		{"psap", "wink=303ms", "wink", term, 303},
		{"psap", "wink=20ms", "wink", term, 20},
		{"pbx", "wink=2s", "wink", term, 2000},
		{"office", "wink-delay=4100ms", "wink-delay", term, 4100},
		{"pbx", "no-wink", "wink-delay", term, 4000},
		{"psap", "wink-timeout=21s", "wink-timeout", orig, 21000},
		{"fgd", "no-ack-wink", "no-ack-wink", term, none},
		{"office", "seize-busy", "seize-busy", orig, none},
		{"pbx", "outpulse=203ms", "outpulse", orig, 203},
		{"psap", "outpulse=-100ms", "outpulse", orig, -100},
		{"psap", "kp=113ms", "kp", orig, 113},
		{"pbx", "signal=77ms", "signal", orig, 77},
		{"emf", "signal=25ms", "signal", orig, 25},
		{"psap", "gap=15ms", "gap", orig, 15},
		{"fgd", "freq-error=-3", "freq-error", orig, -3},
		{"pbx", "level=-12", "level", orig, -12},
		{"pbx", "twist=1.4", "twist", orig, 1.4},
		{"pbx", "skew=3ms", "skew", orig, 3},
		{"pbx", "leak=-54", "leak", orig, -54},
		{"pbx", "extraneous=20", "extraneous", orig, 20},
		{"pbx", "no-kp", "spill-format", orig, none},
		{"psap", "no-st", "spill-format", orig, none},
		{"emf", "missing-digit", "spill-format", orig, none},
		{"psap", "no-spill", "no-spill", orig, none},
		{"pbx", "no-spill", "no-spill", orig, none},
		{"psap", "no-ringback", "ringback", term, none},
		{"psap", "flash=430ms", "flash", term, 430},
		{"psap", "flash=1500ms", "flash", term, 1500},
		{"emf", "dial-tone=4500ms", "dial-tone", orig, 4500},
		{"psap", "transfer-delay=300ms", "transfer-delay", term, 300},
		{"psap", "digit=30ms", "digit", term, 30},
		{"psap", "digit-gap=25ms", "digit-gap", term, 25},
		{"psap", "test-tone=21s", "test-tone", term, 21000},
		{"psap", "no-test-tone", "test-tone", term, 22000},
		{"psap", "test-hold=8s", "test-hold", orig, 8000},
		{"pbx", "release=720ms", "release", orig, 720},
		{"pbx", "wink-timeout=30s", "wink-timeout", orig, 30000},
		{"pbx", "network-release=30s", "network-release", term, 30000},
		{"pbx", "other-called", "called-number", orig, none},
		{"pbx", "hit=100ms", "hit", term, 100},
		{"psap", "caller-hit=600ms", "hit", orig, 600},
	}
	var tried []string
	for i, c := range cases {
		name, _, _ := strings.Cut(c.fault, "=")
		tried = append(tried, name)
		for _, hook := range []string{"ab", []string{"sf", "d4"}[i%2]} {
			t.Run(c.trunk+" "+c.fault+" "+hook, func(t *testing.T) {
				t.Parallel()
				input := recordedCall(t, c.trunk, hook, "--ring 1s --talk 1s --fault "+c.fault)
				got := trunktone(t, append([]string{"check", "--json", "--calibration", "0", "--trunk", c.trunk}, input...)...)
				assert.Equal(t, 1, got.status)
				findings := judgedOf(t, got, "finding")
				require.NotEmpty(t, findings)
				f := findings[len(findings)-1]
				assert.Equal(t, []string{c.rule, c.end}, []string{f.Rule, f.AtFault}, got.stdout)
				if !math.IsNaN(c.figure) {
					require.NotNil(t, f.Measured)
					assert.InDelta(t, c.figure, *f.Measured, map[bool]float64{true: 2, false: 0.3}[f.Unit == "ms"])
				}
			})
		}
	}
	for line := range strings.Lines(callgen.FaultHelp()) {
		name, _, _ := strings.Cut(strings.Fields(line)[0], "=")
		assert.Contains(t, tried, name)
	}
}

func TestCheckPrintsATableAndAVerdict(t *testing.T) {
	got := trunktone(t, append([]string{"check", "--trunk", "psap"}, recordedCall(t, "psap", "ab", "--fault wink=400ms --fault signal=65ms")...)...)
	assert.Equal(t, 1, got.status)
	assert.Regexp(t, `wink length +0:00.900 +400 ms +±1 +200 to 300 ms +PSAP +BREACH\n`, got.stdout)
	assert.Regexp(t, `MF signal length .* tandem +marginal\n`, got.stdout)
	assert.Regexp(t, `MF level .* not judged`, got.stdout)
	assert.Contains(t, got.stdout, "\nFAIL: 1 limit broken, by the PSAP; 1 marginal\n")
}

func TestAFileWithNothingToJudgeIsNotAPass(t *testing.T) {
	dir := t.TempDir()
	keys, spill := generated(t, filepath.Join(dir, "keys.wav"), "dtmf", "*11"), generated(t, filepath.Join(dir, "spill.wav"), "mf", "KP 05550142 ST")
	assert.Zero(t, trunktone(t, "check", spill).status)
	got := trunktone(t, "check", dir)
	assert.Equal(t, 1, got.status)
	assert.Regexp(t, `(?s)NOTHING TO JUDGE: .*PASS: `, got.stdout)
	got = trunktone(t, "check", "--json", keys)
	assert.Equal(t, outcome{1, "", got.stderr}, got)
	assert.Contains(t, got.stderr, "NOTHING TO JUDGE")
	for _, wrong := range [][]string{{keys, "nonesuch.wav"}, {"--trunk", "isdn", spill}, {"--calibration", "NaN", spill}} {
		assert.Equal(t, 2, trunktone(t, append([]string{"check"}, wrong...)...).status, wrong)
	}
}

func TestAPolledLogIsJudgedToItsPoll(t *testing.T) {
	for winkMS, want := range map[int]string{320: "marginal", 340: "breach"} {
		log := "time,channel,a,b\n"
		for now := 0; now < 3000; now += 20 {
			for channel, off := range []bool{now >= 100, now >= 300 && now < 300+winkMS} {
				log += fmt.Sprintf("%.3f,%d,%s\n", float64(now)/1000, channel+1, map[bool]string{true: "1,1", false: "0,0"}[off])
			}
		}
		path := filepath.Join(t.TempDir(), "poll.csv")
		require.NoError(t, os.WriteFile(path, []byte(log), 0o600))
		assert.Equal(t, want, judgedOf(t, trunktone(t, "check", "--json", "--trunk", "psap", path), "call")[0].Verdict)
	}
}

func TestDecodeGivesACallForABareSpill(t *testing.T) {
	calls := judgedOf(t, trunktone(t, "decode", "--json", fixture.Recording(t, "audio/trunk-ani-spill.wav")), "call")
	assert.Equal(t, []judged{{Type: "call", ANI: "2490510", Outcome: "unknown", Channel: 1}}, calls)
}

func TestDecodeReadsACallByItsTrunkAndAreaCodes(t *testing.T) {
	spill := generated(t, filepath.Join(t.TempDir(), "spill.wav"), "mf", "KP 15550142 ST")
	assert.Contains(t, trunktone(t, "decode", "--trunk", "psap", "--area-codes", "1=708", spill).stdout, "psap call, ANI 708-555-0142")
	got := trunktone(t, "decode", "--json", "--trunk", "pbx", spill)
	assert.Contains(t, got.stdout, `"ani":"","outcome":"unknown","ani_kind":"unreadable","ani_heard":"15550142"`)
}
