//go:build !linux

package console

// RaisePriority does nothing: here PortAudio sees to the priority of its threads.
func RaisePriority() {}
