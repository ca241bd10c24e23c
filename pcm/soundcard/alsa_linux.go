//go:build portaudio

package soundcard

/*
#cgo pkg-config: alsa
#cgo LDFLAGS: -ldl
#define _GNU_SOURCE
#include <alsa/asoundlib.h>
#include <dlfcn.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char messages[1 << 15];
static size_t length;

// keep may run on any thread, and drops a message rather than wait.
static void keep(const char *message) {
	if (pthread_mutex_trylock(&lock) != 0) return;
	if (length + strlen(message) + 2 <= sizeof messages) length += sprintf(messages + length, "%s\n", message);
	pthread_mutex_unlock(&lock);
}

static void keepFromALSA(const char *file, int line, const char *function, int err, const char *format, ...) {
	char message[300];
	va_list args;
	va_start(args, format);
	int n = vsnprintf(message, sizeof message, format, args);
	va_end(args);
	if (err != 0 && n >= 0 && n < sizeof message) snprintf(message + n, sizeof message - n, ": %s", snd_strerror(err));
	keep(message);
}

static void divertMessages(void) {
	snd_lib_error_set_handler(keepFromALSA);
	// These are there only in some builds of PortAudio.
	const char *setters[] = {"jack_set_error_function", "jack_set_info_function", "PaUtil_SetDebugPrintFunction"};
	for (int i = 0; i < 3; i++) {
		void (*set)(void (*)(const char *)) = dlsym(RTLD_DEFAULT, setters[i]);
		if (set) set(keep);
	}
}

static char *takeMessages(void) {
	pthread_mutex_lock(&lock);
	char *taken = strndup(messages, length);
	length = 0;
	pthread_mutex_unlock(&lock);
	return taken;
}

static void addUnusableDevice(void) {
	static const char text[] = "pcm.trunktone_unusable.type trunktone_unusable";
	snd_input_t *input;
	if (snd_config_update() < 0 || snd_input_buffer_open(&input, text, sizeof text - 1) < 0) return;
	snd_config_load(snd_config, input);
	snd_input_close(input);
}
*/
import "C"

import "unsafe"

// captureMessages returns what ALSA, JACK and PortAudio report while f runs, which
// they would otherwise print. Standard error itself is left alone, so a crash in them
// is still seen.
func captureMessages(f func()) string {
	C.divertMessages()
	takeMessages()
	f()
	return takeMessages()
}

func takeMessages() string {
	taken := C.takeMessages()
	defer C.free(unsafe.Pointer(taken))
	return C.GoString(taken)
}

// prepareALSA keeps PortAudio 19.6 from aborting where ALSA has no device named
// "default" or "dmix". It asserts that some device is left out of its first pass over
// them, so this process's copy of ALSA's configuration is given one that cannot open.
func prepareALSA() { C.addUnusableDevice() }
