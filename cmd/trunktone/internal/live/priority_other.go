//go:build !linux

package live

// RaisePriority does nothing: here PortAudio sees to the priority of its threads.
func RaisePriority() {}
