package rawimage

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"radarfs/carver"
)

// holes asks the file system where a sparse image has no data. Where it cannot say, the zeros are read.
type holes struct {
	file *os.File
	size int64
}

func openHoles(image *carver.Image) holes {
	if !image.Mapped() || image.Base != 0 {
		return holes{}
	}
	file, _ := os.Open(image.Path)
	return holes{file, int64(len(image.Bytes))}
}

func (h holes) close() { _ = h.file.Close() }

// lengthAt returns how far the hole at an offset runs on, or zero.
func (h holes) lengthAt(offset int64) int64 {
	if h.file == nil {
		return 0
	}
	next, err := unix.Seek(int(h.file.Fd()), offset, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) {
		return h.size - offset
	} else if err != nil {
		return 0
	}
	return max(next-offset, 0)
}

// neighbours is how much around a touched page the kernel may map with it.
const neighbours = 2 << 20

// release takes a range out of the process's memory, with the neighbouring pages that reading it brought in.
// It is mapped again if it is read again.
func release(image *carver.Image, e extent) {
	if whole := image.Whole(); image.Mapped() {
		start := max(image.Base+e.start-neighbours, 0) &^ int64(os.Getpagesize()-1)
		end := min(image.Base+e.end+neighbours, int64(len(whole)))
		_ = unix.Madvise(whole[start:end], unix.MADV_DONTNEED) // it is only advice
	}
}
