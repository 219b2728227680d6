package carver

import (
	"os"
	"syscall"
)

// openKeepingTimes leaves the access time alone where it may: only the owner and root can ask for that.
func openKeepingTimes(path string) (*os.File, error) {
	if file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOATIME, 0); err == nil {
		return file, nil
	}
	return os.Open(path)
}
