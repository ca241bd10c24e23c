// Package psap is the call handling of a public safety answering point (PSAP): its
// call takers' positions, and the calls on them. It follows NENA 04-003 sections
// 4.3.1, 4.4.4, 4.11.1 and 6, and does not know what kind of line a call is on.
//
//	               Command     Event
//	                     v     ^
//	lines     Signal ->  Machine  -> Lookup, <- Located    ALI database
//	          Order  <-           -> Dispatch              CAD
//	                              -> Record                log
//
// A [Machine] is pure, like those of package cama: it has no clock, link or
// goroutine. Give each input to [Machine.Step] and carry out the actions in order.
// Package camatrunk turns a CAMA trunk's reports into signals, and orders into its
// commands. Another kind of line needs only the same two translations.
//
// A position's screen shows one call at a time, and the dispatch system is sent what
// the screen shows. An address belongs to the call that it was asked for, never to a
// line or a position. So a request outlives its call: the record waits for it, and an
// abandoned call is shown at the next position that has nothing else to do.
//
// The machine carries no audio. [Machine.Position] says which line a headset is
// joined to, and how loudly. There is one queue, with no skills or priorities. This
// is lab and test software, not certified for live emergency service.
package psap
