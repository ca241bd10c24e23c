// Package secondlook reads MF and DTMF again, a whole message at a time.
//
// The receivers judge each pulse alone, which is the first look. A pulse alone has
// to prove that it is no voice, so good ones are refused under speech or a codec;
// and damaged ones are accepted, because nothing asks whether the message makes
// sense. But a spill or a run of keys comes from one sender, with one speed, one
// level for each tone and mostly one rhythm.
//
// # Method
//
// A [Reader] keeps the last few seconds of audio. Once the receivers give a sign of
// a message and then fall quiet, it takes these steps:
//
//  1. It guesses the sender's alphabet and speed from the receivers' reports
//     (sender.go).
//  2. It measures each frequency every 5 ms, and scores the likelihood that the
//     sender's tone is there, against the noise near it at that moment (frames.go).
//  3. It finds the best path through those scores, which cuts the audio into pieces
//     (path.go). It fits the sender to the pieces and goes round again, now with the
//     sender's levels, rhythm and echo (hearing.go). It drops pieces that a voice made
//     (proof.go), and names unclear ones again by their whole slot (slots.go).
//  4. It finds the signals that the pieces came from, with a cost for each cut, hole
//     or repeat that the recording would have to have (edits.go).
//  5. It compares the result with the first look's (merge.go).
//
// Scores and costs are log-likelihoods, in nats. A doubt is a second reading that
// comes within a margin of the best. A spill's format may rule readings out, but
// never supplies a digit. Steps 1 to 3 are skipped where the audio holds clean
// accepted pulses and nothing else. Every threshold is in tuning.go.
//
// # Weaknesses
//
// Damage that leaves a flawless other message cannot be seen, such as a cut of
// exactly one period. A sender with no rhythm gives no evidence of a lost signal.
// Two senders of one kind at once cannot be parted.
package secondlook
