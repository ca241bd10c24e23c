// Package ali turns a caller's number into an address: it is both ends of the
// automatic location identification (ALI) link between a public safety answering
// point (PSAP) and its database. The caller's number is the automatic number
// identification (ANI) that came with the call.
//
// The link is described by the National Emergency Number Association (NENA) in
// 04-003 section 4.3.2, and by Ameritech in AM-TR-TMO-000073 section 4. Where they
// differ, each end follows the [Dialect] in its configuration, by default NENA's.
//
//	request    NPD NXX TN POS TRK CHECK CR    0555121201020
//	           NPA NXX TN POS TRK CHECK CR    312555121201022
//	heartbeat  H CR
//	reply      ACK or NAK, to each of those
//	response   STX TYPE POS text ETX
//
// NPA is the area code, and NPD (numbering plan digit) is one digit that stands
// for an area code. NXX is the office code and TN the last four digits of the
// number. POS is the call taker's position, TRK the trunk, and CHECK a check
// digit. CR, ACK, NAK, STX and ETX are the ASCII control characters.
//
// A [Client] asks over one link or a redundant pair. A [Server] answers from a
// [Database]. Both run over TCP, a serial port or any [io.ReadWriteCloser], and
// ignore the parity bit.
//
// # Whose address is it?
//
// A response has no checksum and no request number. It names only a position,
// which may have been damaged on the way, or may have taken another call since. So
// the client also reads the telephone numbers in the text. It delivers a response
// only to the position it names, and only if the text names the number that was
// asked for. Anything else is discarded and asked for again.
//
// Two kinds of text are delivered only once they have arrived twice. One names the
// caller and then another recent caller, as two responses that have run together
// would. The other names some other number first, as would the record of another
// station whose pilot (main) number is the caller's. A text with no number in it
// is delivered, with a Doubt, only when no answer about another caller can still
// be on its way.
//
// # Weaknesses
//
// A damaged character in the address itself cannot be detected. Nor can the loss
// of all the bytes from the middle of one response to past the last number in the
// next, which joins the start of one address to the end of another. A layout that
// ends with the number, as the default does, prevents this unless that number is
// damaged too. Two calls that share a number, as wireless calls may share a
// routing key, cannot be told apart. The protocol has no authentication or
// encryption.
package ali
