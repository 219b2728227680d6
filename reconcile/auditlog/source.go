package auditlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"radarfs/carver"
)

// A source is one file as UTF-8 text, with the lines that the file has once it is unpacked.
type source struct {
	path  string
	image *carver.Image
	text  []byte
	syntax
	lost     string       // why the end of a compressed file could not be read
	readable bool         // it has an entry
	lines    func() []int // how many newlines precede each stride of the text
}

const lineStride = 4 << 10

// expand replaces each folder with its files, and drops a file that is named twice.
func expand(paths []string) ([]string, error) {
	var files []string
	var seen []os.FileInfo
	add := func(path string) {
		if info, err := os.Stat(path); err == nil {
			if slices.ContainsFunc(seen, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
				return
			}
			seen = append(seen, info)
		}
		files = append(files, path)
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || !info.IsDir() || path == "-" {
			add(path)
			continue
		}
		entries, err := os.ReadDir(path)
		if err != nil {
			return nil, err
		}
		entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool {
			return e.IsDir() || strings.HasPrefix(e.Name(), ".")
		})
		if len(entries) == 0 {
			return nil, fmt.Errorf("%s: this folder holds no log file", path)
		}
		for _, entry := range entries {
			add(filepath.Join(path, entry.Name()))
		}
	}
	return files, nil
}

func openSource(path string, options Options) (*source, error) {
	image, err := load(path, options.Stdin)
	if err != nil {
		return nil, err
	}
	return newSource(image, options)
}

func newSource(image *carver.Image, options Options) (*source, error) {
	path := image.Path
	text, lost, err := unpack(image.Bytes)
	if err == nil {
		text, err = decode(text, options.Encoding)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), image.Close())
	}
	src := &source{path: path, image: image, text: unwrapDocker(text), lost: lost}
	if lost != "" { // a line of its own stands for the rest, and is reported as unreadable
		src.text = append(src.text, "\n?"...)
	}
	src.syntax = syntaxOf(src.text, &options)
	src.lines = sync.OnceValue(src.countLines)
	return src, nil
}

// load maps a file, or reads a pipe to its end.
func load(path string, stdin io.Reader) (*carver.Image, error) {
	if path == "-" && stdin != nil {
		data, err := io.ReadAll(stdin)
		if err != nil {
			return nil, fmt.Errorf("standard input: %w", err)
		}
		return &carver.Image{Path: path, Bytes: data}, nil
	}
	if info, err := os.Stat(path); err == nil && (info.Mode()&os.ModeNamedPipe != 0 || path == os.DevNull) {
		data, err := os.ReadFile(path)
		return &carver.Image{Path: path, Bytes: data}, err
	}
	return carver.OpenImage(path)
}

func (s *source) countLines() []int {
	counts := make([]int, len(s.text)/lineStride+1)
	for i := 1; i < len(counts); i++ {
		counts[i] = counts[i-1] + bytes.Count(s.text[(i-1)*lineStride:i*lineStride], newline)
	}
	return counts
}

var newline = []byte{'\n'}

func (s *source) place(offset int) Place {
	line := 1 + bytes.Count(s.text[offset-offset%lineStride:offset], newline)
	if offset >= lineStride {
		line += s.lines()[offset/lineStride]
	}
	return Place{s.path, line}
}

func (s *source) isLostEnd(f frame) bool { return s.lost != "" && f.end == len(s.text) }

func (s *source) isBinary() bool {
	head := s.text[skipFiller(s.text, 0):]
	return bytes.IndexByte(bytes.TrimRight(head[:min(len(head), 8<<10)], "\x00"), 0) >= 0
}
