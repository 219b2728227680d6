package carver

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	mmap "github.com/edsrzf/mmap-go"
)

// Image is a file or block device, mapped read-only.
type Image struct {
	Path  string
	Bytes []byte
	// Base is where Bytes starts in the file. Engines count from Bytes[0]; reports add Base.
	Base int64

	file    *os.File
	mapping mmap.MMap
	opened  fs.FileInfo
}

// OpenImage maps the file at path.
func OpenImage(path string) (*Image, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fileError(path, err)
	}
	isBlockDevice := info.Mode()&(fs.ModeDevice|fs.ModeCharDevice) == fs.ModeDevice
	if !info.Mode().IsRegular() && !isBlockDevice {
		return nil, fmt.Errorf(
			"%s: not a regular file or a block device, so it cannot be mapped; copy it to a file first", path)
	}
	file, err := openKeepingTimes(path)
	if err != nil {
		return nil, fileError(path, err)
	}
	m := &Image{Path: path, file: file, opened: info}
	length, err := file.Seek(0, io.SeekEnd) // stat gives a block device no size
	if err == nil && length > 0 {
		m.mapping, err = mmap.MapRegion(file, int(length), mmap.RDONLY, 0, 0)
	}
	if err != nil {
		return nil, errors.Join(fileError(path, err), file.Close())
	}
	m.Bytes = m.mapping[:len(m.mapping):len(m.mapping)]
	return m, nil
}

// Slice returns length bytes from offset, or false if they are not all in the image.
func (m *Image) Slice(offset, length int64) ([]byte, bool) {
	if offset < 0 || length < 0 || offset > int64(len(m.Bytes))-length {
		return nil, false
	}
	return m.Bytes[offset : offset+length : offset+length], true
}

// ModTime is when the file was last written, as of opening it.
func (m *Image) ModTime() time.Time {
	if m.opened == nil {
		return time.Time{}
	}
	return m.opened.ModTime()
}

// Mapped reports whether the image is a file that can be read again, rather than bytes in memory.
func (m *Image) Mapped() bool { return m.file != nil }

// Whole returns every byte of the file, whatever Base is.
func (m *Image) Whole() []byte {
	if m.mapping == nil {
		return m.Bytes
	}
	return m.mapping
}

// Verify returns an error if the file has changed since it was opened.
func (m *Image) Verify() error {
	if m.file == nil {
		return nil
	}
	info, err := m.file.Stat()
	if err != nil {
		return fileError(m.Path, err)
	}
	if info.Size() != m.opened.Size() || !info.ModTime().Equal(m.ModTime()) || isBackdated(m.file, m.opened, info) {
		return fmt.Errorf("%s: the file changed while it was being read; examine a copy that nothing writes to", m.Path)
	}
	return nil
}

// Close unmaps the image. No slice of it may be used afterwards.
func (m *Image) Close() error {
	var err error
	if m.mapping != nil {
		err = m.mapping.Unmap()
	}
	if m.file != nil {
		err = errors.Join(err, m.file.Close())
	}
	m.Bytes, m.mapping, m.file = nil, nil, nil
	return err
}

// fileError words an error as "path: cause", without the system call's name.
func fileError(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}
