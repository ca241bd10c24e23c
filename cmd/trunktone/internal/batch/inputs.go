package batch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/recording"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// An Input is one thing to decode.
type Input struct {
	Path string
	// Far is the T1 file of the terminating end, when Path is the originating.
	Far string
	// Size is in bytes, and zero if it is not known.
	Size int64
	// Incidental marks a file that was found in a folder, and whose name does not
	// promise a recording. If it is none, that is no fault.
	Incidental bool
	// Err says why it cannot be read, if that is known already.
	Err error
}

var recordingExtensions = []string{
	".wav", ".au", ".snd", ".aif", ".aiff", ".flac", ".mp3", ".m4a", ".ogg", ".opus", ".raw", ".pcm", ".pcap", ".pcapng", ".t1",
}

// Find returns the inputs that paths stand for, in order. A folder stands for the
// files in and below it, by name, without hidden ones. A path that cannot be read
// is still an Input, which fails in its turn.
func Find(paths []string, opts recording.Options) []Input {
	var inputs []Input
	for _, path := range paths {
		in := Input{Path: path}
		if info, err := os.Stat(path); err == nil && path != Stdin {
			if info.IsDir() {
				inputs = append(inputs, findInFolder(path)...)
				continue
			}
			in.Size = info.Size()
		}
		inputs = append(inputs, in)
	}
	if opts.Duplex {
		return pairT1(inputs, &opts)
	}
	return inputs
}

// pairT1 makes one input of each two T1 files in a row.
func pairT1(inputs []Input, opts *recording.Options) []Input {
	var paired []Input
	lone := -1
	for _, in := range inputs {
		switch {
		case !isT1(in.Path, opts):
			lone = -1
		case lone >= 0:
			paired[lone].Far, lone = in.Path, -1
			continue
		default:
			lone = len(paired)
		}
		paired = append(paired, in)
	}
	return paired
}

func isT1(path string, opts *recording.Options) bool {
	if opts.Kind != "" || opts.Raw.Encoding != "" {
		return opts.Kind == recording.T1
	}
	kind := kindOf(path)
	return kind == recording.T1 || kind == "" && strings.EqualFold(filepath.Ext(path), ".t1")
}

// IsRecording tells whether path is a file that shows itself to be a recording.
func IsRecording(path string) bool { return kindOf(path) != "" }

// kindOf looks only into a regular file, since anything else can be read only once.
func kindOf(path string) recording.Kind {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || path == Stdin {
		return ""
	}
	kind, _ := recording.Identify(path) // decoding it will meet any error again
	return kind
}

func findInFolder(folder string) []Input {
	var inputs []Input
	// The separator makes WalkDir enter a folder that is named by a link.
	root := filepath.Clean(folder) + string(filepath.Separator)
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != root && strings.HasPrefix(entry.Name(), ".") {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		var info fs.FileInfo
		if err == nil {
			info, err = os.Stat(path)
		}
		if path == Stdin {
			path = root + path
		}
		if err != nil {
			if failure, ok := errors.AsType[*fs.PathError](err); ok {
				err = failure.Err
			}
			inputs = append(inputs, Input{Path: path, Err: fmt.Errorf("%s: %w", path, err)})
		} else if info.Mode().IsRegular() {
			promised := slices.Contains(recordingExtensions, strings.ToLower(filepath.Ext(path)))
			inputs = append(inputs, Input{Path: path, Size: info.Size(), Incidental: !promised})
		}
		return nil
	})
	if len(inputs) == 0 {
		return []Input{{Path: folder, Err: fmt.Errorf("%s: the folder holds no files", folder)}}
	}
	return inputs
}
