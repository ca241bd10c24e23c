package soundcard

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
)

// ErrUnsupported tells that the program was built without the tag portaudio.
var ErrUnsupported = errors.New("built without sound card support")

// A Device is a sound card, or a sound server such as PulseAudio.
type Device struct {
	// Number counts from 0, and can change when devices come and go.
	Number int
	Name   string
	// API is the system that the device is reached through, such as "ALSA".
	API string
	// Inputs and Outputs count its channels.
	Inputs, Outputs int
	RateHz          int
	// DefaultInput and DefaultOutput mark the system's defaults, which an empty
	// Config.Device chooses.
	DefaultInput, DefaultOutput bool
}

func (d Device) String() string {
	return fmt.Sprintf("%d: %s (%d in, %d out)", d.Number, d.Name, d.Inputs, d.Outputs)
}

// Devices lists the devices. If there is none, it returns an error with any reason
// that the sound libraries gave.
func Devices() ([]Device, error) {
	d, err := openDriver()
	if err != nil {
		return nil, err
	}
	defer d.Close()
	devices, remarks := d.devices()
	if len(devices) == 0 {
		return nil, errors.New("there is no sound device" + remarks)
	}
	return devices, nil
}

// A driver is all that is needed of PortAudio.
type driver interface {
	// devices also returns lines, each after a line feed, on why some may be missing.
	devices() (list []Device, remarks string)
	// start runs one direction, or an input and an output of one rate as a duplex
	// stream. It returns how long the device's own output buffer is.
	start(streams ...stream) (stop io.Closer, buffer time.Duration, err error)
	io.Closer
}

// A stream is one direction of a device.
type stream struct {
	device                   Device
	output                   bool
	channels, rateHz, frames int
	buffer                   time.Duration
	// move takes or fills interleaved samples, on the driver's goroutine.
	move func(samples []float32, t timing)
}

// A timing is what the driver knows of a block.
type timing struct {
	now time.Duration // on a steady clock
	// wire is how long ago the first sample was on the wire, or how soon it will be.
	wire time.Duration
	// broken says that the device ran over or under before this block, or before one
	// of the two that came just before it.
	broken bool
}

// choose finds a device by its number, its name, or a part of its name.
func choose(devices []Device, name string, output bool, channels int) (Device, error) {
	direction, count := "input", func(d Device) int { return d.Inputs }
	if output {
		direction, count = "output", func(d Device) int { return d.Outputs }
	}
	isNumber := strings.Trim(name, "0123456789") == ""
	var unfit []Device
	for _, matches := range []func(Device) bool{
		func(d Device) bool { return name == "" && (output && d.DefaultOutput || !output && d.DefaultInput) },
		func(d Device) bool { return name == strconv.Itoa(d.Number) },
		func(d Device) bool { return strings.EqualFold(d.Name, name) },
		func(d Device) bool {
			return !isNumber && strings.Contains(strings.ToLower(d.Name), strings.ToLower(name))
		},
	} {
		var found []Device
		for _, d := range devices {
			if matches(d) && count(d) >= channels {
				found = append(found, d)
			} else if matches(d) {
				unfit = append(unfit, d)
			}
		}
		if len(found) > 0 {
			return oneOf(found, name)
		}
	}
	switch {
	case len(unfit) > 0:
		return Device{}, fmt.Errorf("sound device %q has %d of the %d %s channels needed", unfit[0].Name, count(unfit[0]), channels, direction)
	case name == "":
		return Device{}, fmt.Errorf("there is no default %s device", direction)
	}
	return Device{}, fmt.Errorf("there is no sound device %q", name)
}

// callbackOnlyAPIs are those in which PortAudio has no blocking calls.
var callbackOnlyAPIs = []string{"Windows DirectSound", "Windows WDM-KS"}

// oneOf returns the first usable device, if all are one card. Windows lists a card
// once for each API.
func oneOf(found []Device, name string) (Device, error) {
	usable := slices.DeleteFunc(slices.Clone(found), func(d Device) bool { return slices.Contains(callbackOnlyAPIs, d.API) })
	if len(usable) == 0 {
		return Device{}, fmt.Errorf("sound device %q cannot be used through %s: choose its entry for MME or WASAPI", found[0].Name, found[0].API)
	}
	for i, a := range usable {
		if slices.ContainsFunc(usable[:i], func(b Device) bool { return !isSameCard(a, b) }) {
			return Device{}, fmt.Errorf("%q fits more than one sound device: give its number", name)
		}
	}
	return usable[0], nil
}

func isSameCard(a, b Device) bool {
	return a.API != b.API && (a.Name == b.Name || isCutFrom(a, b) || isCutFrom(b, a))
}

// isCutFrom reports whether a's name is b's, as MME cuts it.
func isCutFrom(a, b Device) bool {
	const mmeNameLength = 31 // less a space at the end, if that was trimmed
	return a.API == "MME" && len(a.Name) >= mmeNameLength-1 && strings.HasPrefix(b.Name, a.Name)
}

func withList(err error, devices []Device, remarks string) error {
	if len(devices) == 0 {
		return fmt.Errorf("%w, nor any other%s", err, remarks)
	}
	var list strings.Builder
	for _, d := range devices {
		fmt.Fprintf(&list, "\n  %v", d)
		if slices.ContainsFunc(devices, func(other Device) bool { return other.API != d.API }) {
			fmt.Fprintf(&list, ", through %s", d.API)
		}
	}
	return fmt.Errorf("%w; the devices are:%s%s", err, &list, remarks)
}

// remarksIn picks from what the sound libraries reported the lines that tell of a
// real fault. The rest is their search for hardware that is not there.
func remarksIn(printed string) string {
	var remarks string
	for line := range strings.Lines(printed) {
		line = "\n" + strings.TrimSpace(line)
		for _, sign := range []string{"PulseAudio:", "busy", "Permission denied"} {
			if strings.Contains(line, sign) && !strings.Contains(remarks, line) {
				remarks += line
			}
		}
	}
	return remarks
}
