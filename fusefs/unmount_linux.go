package fusefs

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// Unmount removes a mount of radarfs, also one whose server has died. It leaves a busy one as it is.
func Unmount(mountpoint string) error {
	path := resolve(mountpoint)
	if !isMounted(path) {
		return fmt.Errorf("%s: radarfs has nothing mounted here", mountpoint)
	}
	err := unmount(path, false)
	// A file that was just closed is released a moment later.
	for wait := 10 * time.Millisecond; errors.Is(err, syscall.EBUSY) && wait < 300*time.Millisecond; wait *= 2 {
		time.Sleep(wait)
		err = unmount(path, false)
	}
	if errors.Is(err, syscall.EBUSY) {
		var status syscall.Statfs_t
		if !errors.Is(syscall.Statfs(path, &status), syscall.ENOTCONN) {
			return fmt.Errorf("%s: the mount is busy, and stays mounted; leave it in every shell and close its files "+
				"(fuser -vm %[1]s lists them), then try again", mountpoint)
		}
		err = unmount(path, true) // it is dead, so whoever is in it has nothing to lose
	}
	if err != nil {
		return fmt.Errorf("%s: cannot unmount: %w", mountpoint, err)
	}
	return nil
}

// Detach removes the mount at once, even if it is busy, so that the process can end and leave no dead mount point.
func (m *Mounted) Detach() error {
	select {
	case <-m.done:
		return nil
	default:
	}
	if err := unmount(m.path, true); err != nil && isMounted(m.path) {
		return fmt.Errorf("%s: cannot unmount: %w", m.path, err)
	}
	return nil
}

func unmount(path string, evenIfBusy bool) error {
	flags, option := 0, "-u"
	if evenIfBusy {
		flags, option = syscall.MNT_DETACH, "-uz"
	}
	err := syscall.Unmount(path, flags)
	if helper := fusermount(); helper != "" && (errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EACCES)) {
		command := exec.Command(helper, option, "--", path)
		command.Env = append(os.Environ(), "LC_ALL=C")
		output, err := command.CombinedOutput()
		switch {
		case err == nil:
			return nil
		case strings.Contains(string(output), "busy"):
			return syscall.EBUSY
		}
		return fmt.Errorf("%s (%w)", strings.TrimSpace(string(output)), err)
	}
	return err
}

// fusermount returns the path of the helper by which an ordinary user mounts, or "".
func fusermount() string {
	for _, name := range []string{"fusermount3", "fusermount", "/bin/fusermount3", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

// resolve returns the path as the kernel lists it. It works for a dead mount, which cannot be looked at.
func resolve(mountpoint string) string {
	path, err := filepath.Abs(mountpoint)
	if err != nil {
		return mountpoint
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if above, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		return filepath.Join(above, filepath.Base(path))
	}
	return path
}

// isMounted reports whether the topmost mount at a path is radarfs's.
func isMounted(path string) (ours bool) {
	table, err := os.ReadFile("/proc/self/mounts")
	if err != nil {
		return false
	}
	spelt := strings.NewReplacer(`\`, `\134`, " ", `\040`, "\t", `\011`, "\n", `\012`).Replace(path)
	for line := range strings.Lines(string(table)) {
		if fields := strings.Split(line, " "); len(fields) > 2 && fields[1] == spelt {
			ours = fields[2] == "fuse."+fsName
		}
	}
	return ours
}
