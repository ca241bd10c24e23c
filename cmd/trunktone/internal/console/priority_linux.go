package console

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// RaisePriority asks for the priority that sound servers take, so that other work
// causes no underruns. It does nothing if that is not allowed, or if the user has
// chosen a priority.
func RaisePriority() {
	const (
		usual = 20 // as the system call gives a niceness of 0
		audio = -11
	)
	if now, err := unix.Getpriority(unix.PRIO_PROCESS, 0); err != nil || now != usual {
		return
	}
	// On Linux each thread has its own, and new ones inherit it.
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		if id, err := strconv.Atoi(thread.Name()); err == nil {
			_ = unix.Setpriority(unix.PRIO_PROCESS, id, audio)
		}
	}
}
