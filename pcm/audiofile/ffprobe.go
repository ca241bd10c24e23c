package audiofile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
)

// maxTracks bounds the ffmpeg processes for one recording.
const maxTracks = 32

// multitrackDemuxers read the containers that can hold more than one audio track.
var multitrackDemuxers = []string{"asf", "avi", "matroska", "mov", "mpegts", "ogg"}

// A trackInfo is what is known of an audio track before it is decoded. Zero stands
// for what is not.
type trackInfo struct {
	rateHz       int
	startSeconds float64 // after the start of the recording
}

// listTracks returns at least one audio track, and leaves the source ready for
// each to be read.
func (s *ffmpegSource) listTracks() ([]trackInfo, error) {
	onlyFirst := []trackInfo{{}}
	if err := s.locate(); err != nil || !slices.Contains(multitrackDemuxers, s.demuxer) {
		return onlyFirst, err
	}
	program, err := exec.LookPath("ffprobe")
	if err != nil {
		s.in.warn("only the first audio track is read, since finding any others takes ffprobe, which comes with ffmpeg")
		return onlyFirst, nil //nolint:nilerr // the warning tells of it
	}
	tracks, err := s.probe(program)
	if len(tracks) > 1 && s.path == "" {
		// Each track has a process that reads the whole recording at its own pace.
		if err := s.spool(); err != nil {
			return nil, err
		}
		tracks, err = s.probe(program)
	}
	switch {
	case err != nil:
		// If ffmpeg fails too, its error says more.
		s.in.warn("only the first audio track is read, since ffprobe could not list them: %v", err)
		return onlyFirst, nil
	case len(tracks) == 0:
		return nil, fmt.Errorf("ffmpeg could not decode %s: the file has no audio track", s.what)
	case len(tracks) > maxTracks:
		return nil, fmt.Errorf("it has %d audio tracks, and the limit is %d", len(tracks), maxTracks)
	}
	return tracks, nil
}

func (s *ffmpegSource) probe(program string) ([]trackInfo, error) {
	args := []string{"-select_streams", "a", "-show_entries", "stream=sample_rate,start_time:format=start_time", "-of", "json"}
	if s.path != "" {
		// Read on, keeping nothing, until even a track that starts late has been seen.
		args = append(args, "-fflags", "nobuffer", "-probesize", "2G", "-analyzeduration", "100G")
	}
	var out bytes.Buffer
	cmd := exec.Command(program, append(args, s.arguments()...)...)
	cmd.Stdout = &out
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		err = cmd.Wait()
	}()
	if s.path == "" {
		s.pipe.preview(stdin, done)
	}
	stdin.Close()
	if <-done; err != nil {
		return nil, err
	}
	return parseProbe(out.Bytes())
}

func parseProbe(text []byte) ([]trackInfo, error) {
	type entry struct {
		RateHz int     `json:"sample_rate,string"`
		Start  float64 `json:"start_time,string"`
	}
	var probed struct {
		Streams []entry
		Format  entry
	}
	if err := json.Unmarshal(text, &probed); err != nil {
		return nil, err
	}
	var tracks []trackInfo
	for _, stream := range probed.Streams {
		tracks = append(tracks, trackInfo{stream.RateHz, max(0, stream.Start-probed.Format.Start)})
	}
	return tracks, nil
}
