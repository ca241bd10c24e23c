//go:build portaudio

package soundcard

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/gordonklaus/portaudio"
)

// library guards PortAudio, which has no locks of its own.
var library sync.Mutex

type portAudio struct {
	list    []*portaudio.DeviceInfo
	remarks string
	epoch   time.Time
}

// call runs a part of PortAudio, and returns what matters of what it reported.
func call(f func() error) (remarks string, err error) {
	library.Lock()
	defer library.Unlock()
	return remarksIn(captureMessages(func() { err = f() })), err
}

func openDriver() (driver, error) {
	p := &portAudio{epoch: time.Now()}
	var err error
	p.remarks, err = call(func() (err error) {
		prepareALSA()
		if err = portaudio.Initialize(); err != nil {
			return err
		}
		if p.list, err = portaudio.Devices(); err != nil {
			_ = portaudio.Terminate() // the first error says more
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("starting PortAudio: %w%s", err, p.remarks)
	}
	return p, nil
}

func (p *portAudio) devices() (list []Device, remarks string) {
	library.Lock()
	defer library.Unlock()
	in, _ := portaudio.DefaultInputDevice() // there may be none
	out, _ := portaudio.DefaultOutputDevice()
	for i, d := range p.list {
		list = append(list, Device{
			Number: i, Name: d.Name, API: d.HostApi.Name, RateHz: int(d.DefaultSampleRate),
			Inputs: d.MaxInputChannels, Outputs: d.MaxOutputChannels, DefaultInput: d == in, DefaultOutput: d == out,
		})
	}
	return list, p.remarks
}

func (p *portAudio) start(streams ...stream) (io.Closer, time.Duration, error) {
	params := portaudio.StreamParameters{SampleRate: float64(streams[0].rateHz), FramesPerBuffer: streams[0].frames}
	running := &pump{epoch: p.epoch, stop: make(chan struct{}), stopped: make(chan struct{})}
	var blocks []any
	for _, s := range streams {
		one := &side{stream: s, samples: make([]float32, s.frames*s.channels)}
		device := portaudio.StreamDeviceParameters{Device: p.list[s.device.Number], Channels: s.channels, Latency: s.buffer}
		if blocks = append(blocks, one.samples); s.output {
			running.out, params.Output = one, device
		} else {
			running.in, params.Input = one, device
		}
	}
	var buffer time.Duration
	remarks, err := call(func() (err error) {
		if running.Stream, err = portaudio.OpenStream(params, blocks...); err != nil {
			return err
		}
		if running.out != nil {
			buffer = running.Info().OutputLatency
			running.out.capacity = buffer
		}
		if err = running.Start(); err != nil {
			running.Stream.Close()
		}
		return err
	})
	if err != nil {
		return nil, 0, fmt.Errorf("%w%s", err, remarks)
	}
	go running.run()
	return running, buffer, nil
}

func (p *portAudio) Close() error {
	library.Lock()
	defer library.Unlock()
	return portaudio.Terminate()
}
