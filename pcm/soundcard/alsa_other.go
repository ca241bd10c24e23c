//go:build portaudio && !linux

package soundcard

// The noise at start-up and the crash are ALSA's, so other systems need neither remedy.

func captureMessages(f func()) string {
	f()
	return ""
}

func prepareALSA() {}
