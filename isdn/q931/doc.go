// Package q931 is the call control of ISDN (Q.931 and Q.932, in the form of National
// ISDN), for the user's side and the network's.
//
//	| 08 | length | call reference | message type | information elements |
//
// A call, whichever side places it:
//
//	SETUP                 →
//	                      ←  CALL PROCEEDING, ALERTING (both optional)
//	                      ←  CONNECT
//	CONNECT ACKNOWLEDGE   →
//	DISCONNECT            →  (from either side)
//	                      ←  RELEASE
//	RELEASE COMPLETE      →
//
// To watch a line, use [Parse] and [Message.Check], which need no machine. To be one
// end of it, use a [Machine], most easily through package isdn.
//
// # Limits
//
// A Machine serves one PRI of 23 B channels or one multipoint BRI, with at most
// [MaxCalls] calls. It answers DISCONNECT at once, even if tones are on offer. It has
// no call waiting, suspension, segmented messages, maintenance messages or D channel
// shared between T1s. The codings of feature keys and of the endpoint identifier have
// not been tried against other equipment.
package q931
