// Package cama is the signalling of whole calls on North American 911 trunks,
// which are of the type called CAMA (centralized automatic message accounting).
//
// On such a trunk the originating end goes off-hook (the seizure), and the
// terminating end replies with a short off-hook (the wink). The originating end
// then sends the caller's number, or ANI (automatic number identification), as a
// spill: a string of multi-frequency (MF) signals from KP to ST. A call goes from
// a PBX or an end office to a 911 tandem switch, and from there to a PSAP (public
// safety answering point).
//
// Each kind of [Trunk] has one table of [Limits], which is used for sending,
// receiving and judging. A [Format] builds spills and reads their meaning. A
// [Machine] is the logic of one end of a trunk, and a [Line] runs a machine on
// audio. The record of every call, live or recorded, is a [Call].
//
// Two rules hold throughout. A call is never dropped because its ANI was bad: it
// goes on, with the failure marked. And a number that is malformed or in doubt is
// never given as the caller's: [ANI.Number] is then empty, and the raw signals
// are kept.
//
// MF has no check digit, so a sender that clearly sends the wrong digit cannot
// be caught. The emf and fgd formats, and the variants of office, follow common
// practice and have not been tried against a switch. This is lab and test
// software, not certified for live emergency service.
package cama
