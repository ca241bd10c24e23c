// Package tones generates and recognises the call-progress tones of the North
// American network: dial tone, ringback, busy, reorder, special information
// tones and the rest of [Standard].
//
// A tone is data. Add a [Tone] to [Config].Tones to have it recognised, and give
// it to [NewGenerator] to have it played.
//
// # Method
//
// Audio passes through five stages. Their thresholds are all in tuning.go.
//
//  1. The gate (gate.go) watches a bank of filters for steady outputs. Nearly all
//     speech stops here.
//  2. A spectrum (spectrum.go) tells which sound is there, and whether it is alone.
//     Noise, hum, 2600 Hz SF and the products of overload may go with it, but not
//     the harmonics of a voice or an instrument.
//  3. The tracker (tracker.go) fits those sines every 10 ms, back to the start of
//     their burst and on to its end.
//  4. The burst is measured (burst.go), and its flaws are listed: overtones, wow,
//     gradual edges and so on.
//  5. A sequencer (sequencer.go) matches bursts to cadences (pattern.go), and
//     gathers them into a run (run.go), which is what an [Event] reports.
//
// The more there is to bear a tone out, the more flaws are excused. A lone beep
// may have none, while the three segments of a SIT may waver and swell.
//
// # Limits
//
// With [DefaultConfig] it is tested to these limits: levels down to −45 dBm0,
// 5 dB SNR, frequencies 2 % off and cadences 10 % off, with edges within 10 ms.
// Tones of more than one frequency may also be 3 % off speed with 1 % of wow. A
// pair may have 15 dB of twist, and a SIT's level may swing by 15 dB.
//
// # Weaknesses
//
// It follows one sound at a time, and needs about 100 ms of a tone with nothing
// over it to start. A beep under speech is missed. So is a lone beep that another
// sound runs into, since that is also what a TTY, a siren or a tune looks like.
// A pure, flat, isolated note of the right pitch and length is a tone, whatever
// played it. A voice that follows a single sine at its own pitch can prolong it.
package tones
