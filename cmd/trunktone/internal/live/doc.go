// Package live runs one end of a trunk, or a plain text telephone, on a sound card.
//
// A [Session] is a cama.Line with what a person or a script needs around it: a
// way to carry the hook, commands, a timeline, a recording, a transcript and a
// headset. It is one loop on the card's sample clock. Whatever can block, such as
// a terminal or a disk, is on another goroutine behind a bounded queue.
//
// To add to a session, put a function in Config.Observers, and have it, or a
// goroutine that it starts, call [Session.Post].
//
// Weakness: on a real cable, a far end that stops sending SF is off-hook, as it is
// to any SF receiver. Only on a virtual cable can its silence be told apart.
package live
