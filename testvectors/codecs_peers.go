//go:build peers

package testvectors

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os/exec"
	"strings"
)

// The commands take and give 16-bit samples at 8 kHz, or the codec's own stream.
const (
	ffmpegIn  = "ffmpeg -v error -f s16le -ar 8000 -ac 1 -i - "
	ffmpegOut = " -i - -f s16le -ar 8000 -ac 1 -"
	soxLinear = " -t raw -e signed -b 16 -L -r 8000 -c 1 - "
)

func codecLines() []Line {
	ffmpeg := func(name, description, options, format string) Line {
		return codecLine(name, description, ffmpegIn+options+" -f "+format+" -", "ffmpeg -v error -f "+format+ffmpegOut)
	}
	amr := func(name, description, mode string) Line {
		return codecLine(name, description, "sox -D"+soxLinear+"-t amr-nb -C "+mode+" -", "sox -D -t amr-nb -"+soxLinear)
	}
	return []Line{
		ffmpeg("gsm", "GSM full rate", "-c:a libgsm", "gsm"),
		amr("amr-12.2", "AMR 12.2", "7"),
		amr("amr-7.4", "AMR 7.4", "4"),
		amr("amr-4.75", "AMR 4.75", "0"),
		ffmpeg("g723.1", "G.723.1, 6.3 kb/s", "-c:a g723_1 -b:a 6300", "g723_1"),
		ffmpeg("opus", "Opus, 8 kb/s, VoIP mode", "-c:a libopus -b:a 8k -application voip", "ogg"),
		ffmpeg("speex", "Speex", "-c:a libspeex", "ogg"),
		ffmpeg("mp3", "MP3, 8 kb/s", "-c:a libmp3lame -b:a 8k", "mp3"),
	}
}

func codecLine(name, description, encode, decode string) Line {
	return Line{Name: name, Description: description, NeedsCodec: true, carry: func(samples, _ []float32, _ uint64) ([]float32, error) {
		var data []byte
		for _, x := range samples {
			data = binary.LittleEndian.AppendUint16(data, uint16(int16(max(-32768, min(x*32768, 32767)))))
		}
		for _, command := range []string{encode, decode} {
			words := strings.Fields(command)
			cmd := exec.Command(words[0], words[1:]...)
			var complaints bytes.Buffer
			cmd.Stdin, cmd.Stderr = bytes.NewReader(data), &complaints
			var err error
			if data, err = cmd.Output(); err != nil {
				return nil, fmt.Errorf("%s: %w: %s", words[0], err, bytes.TrimSpace(complaints.Bytes()))
			}
		}
		out := make([]float32, len(data)/2)
		for i := range out {
			out[i] = float32(int16(binary.LittleEndian.Uint16(data[2*i:]))) / 32768
		}
		return out, nil
	}}
}
