package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// OpenPlain opens a plain file for reading. Whoever controls the path may have put a pipe or
// a device there, so its kind is checked before it is truly opened.
func OpenPlain(path string) (*os.File, error) {
	place, err := os.OpenFile(path, unix.O_PATH, 0)
	if err != nil {
		return nil, err
	}
	defer place.Close()
	if info, err := place.Stat(); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", path)
	}
	// Without O_NONBLOCK, a lease on the file would hold the open up.
	same, flags := fmt.Sprintf("/proc/self/fd/%d", place.Fd()), unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK
	fd, err := unix.Open(same, flags|unix.O_NOATIME, 0)
	if errors.Is(err, unix.EPERM) {
		fd, err = unix.Open(same, flags, 0)
	}
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(fd), path), nil
}

func createIn(folder, name string) (*os.File, error) {
	path := filepath.Join(folder, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
}

// clone makes dst share the blocks of src, as they are at one instant.
func clone(dst, src *os.File) error {
	if err := dst.Truncate(0); err != nil {
		return err
	}
	return unix.IoctlFileClone(int(dst.Fd()), int(src.Fd()))
}

const (
	chunkSize = 1 << 20
	blockSize = 4096
)

// mirror makes dst equal the first size bytes of src, given that it does up to from, and reports whether it changed.
// Only what differs is written, so a further pass is quick and holes stay holes.
//
// A pass that changes nothing proves a copy consistent: each block was seen with the same bytes
// before and after the moment at which the pass began. Times cannot, since a memory map does not keep them.
func mirror(ctx context.Context, dst, src *os.File, from, size int64) (changed bool, err error) {
	info, err := dst.Stat()
	if err != nil {
		return false, err
	}
	changed = info.Size() != size
	if changed {
		if err := dst.Truncate(size); err != nil {
			return false, err
		}
	}
	want, have := make([]byte, min(size, chunkSize)), make([]byte, min(size, chunkSize))
	for at := from; at < size; at += chunkSize {
		if err := ctx.Err(); err != nil {
			return false, err
		}
		at = min(nextData(src, at), nextData(dst, at))
		if at >= size {
			break
		}
		want, have := want[:min(size-at, chunkSize)], have[:min(size-at, chunkSize)]
		n, err := src.ReadAt(want, at)
		if err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
		if _, err := dst.ReadAt(have, at); err != nil {
			return false, err
		}
		patched, err := patch(dst, at, want[:n], have[:n])
		if err != nil {
			return false, err
		}
		changed = changed || patched
		if n < len(want) { // it was cut meanwhile
			return true, dst.Truncate(at + int64(n))
		}
	}
	return changed, nil
}

// patch writes each run of blocks in which want differs from have.
func patch(dst *os.File, at int64, want, have []byte) (changed bool, err error) {
	for start := 0; start < len(want); {
		end := start
		for end < len(want) {
			next := min(end+blockSize, len(want))
			if bytes.Equal(want[end:next], have[end:next]) {
				break
			}
			end = next
		}
		if end > start {
			if _, err := dst.WriteAt(want[start:end], at+int64(start)); err != nil {
				return true, err
			}
			changed = true
		}
		start = end + blockSize
	}
	return changed, nil
}

// nextData skips a hole.
func nextData(f *os.File, at int64) int64 {
	next, err := unix.Seek(int(f.Fd()), at, unix.SEEK_DATA)
	switch {
	case errors.Is(err, unix.ENXIO):
		return math.MaxInt64
	case err != nil:
		return at
	}
	return next
}
