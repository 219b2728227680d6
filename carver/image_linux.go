package carver

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// openKeepingTimes leaves the access time alone where it may: only the owner and root can ask for that.
func openKeepingTimes(path string) (*os.File, error) {
	if file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOATIME, 0); err == nil {
		return file, nil
	}
	return os.Open(path)
}

// isBackdated reports whether a file was written and its time then put back, as rsync -t does. Only the
// change time shows that. A new mode, owner, link or name moves that too, and is no change to the bytes.
func isBackdated(file *os.File, opened, now os.FileInfo) bool {
	before, okBefore := opened.Sys().(*syscall.Stat_t)
	after, okAfter := now.Sys().(*syscall.Stat_t)
	if !okBefore || !okAfter || before.Ctim == after.Ctim || !now.Mode().IsRegular() ||
		before.Mode != after.Mode || before.Uid != after.Uid || before.Gid != after.Gid || before.Nlink != after.Nlink {
		return false
	}
	path, err := os.Readlink(fmt.Sprintf("/proc/self/fd/%d", file.Fd()))
	return err != nil || filepath.Base(path) == opened.Name()
}
