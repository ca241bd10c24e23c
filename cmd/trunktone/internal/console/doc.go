// Package console is what a person or a script needs around a live line: commands,
// a plan of calls, a timeline, a transcript and a headset.
//
// A [Session] has no loop of its own. It takes the events of cama.Line.Run, and does
// its other work after each block of audio. Whatever can block, such as a terminal
// or a disk, is on another goroutine behind a bounded queue.
//
// To add to a session, put a function in Config.Observers, and have it, or a
// goroutine that it starts, call [Session.Post].
package console
