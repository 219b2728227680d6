package watch

import (
	"bytes"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"radarfs/cmd/radarfs/internal/acquire/store"
)

func procPath(pid int, name string) string { return "/proc/" + strconv.Itoa(pid) + "/" + name }

// procStat is part of /proc/PID/stat.
type procStat struct {
	parent int
	start  uint64 // in hundredths of a second since boot; with the PID, it names a process for ever
	forked bool   // and has run no program of its own since
	ended  bool   // but its parent has not collected it
}

const forkedWithoutExec = 0x40 // PF_FORKNOEXEC

func readStat(pid int) (s procStat, ok bool) {
	text, err := os.ReadFile(procPath(pid, "stat"))
	// The name, in brackets, may hold anything. The state is the first field after it.
	fields := strings.Fields(string(text[bytes.LastIndexByte(text, ')')+1:]))
	if err != nil || len(fields) < 20 {
		return s, false
	}
	flags, _ := strconv.ParseUint(fields[6], 10, 64)
	s.parent, _ = strconv.Atoi(fields[1])
	s.start, _ = strconv.ParseUint(fields[19], 10, 64)
	s.forked = flags&forkedWithoutExec != 0
	s.ended = (fields[0] == "Z" || fields[0] == "X") && (fields[17] == "0" || fields[17] == "1") // no thread is left
	return s, true
}

// sinceBoot is the present, on the clock of procStat.start.
func sinceBoot() uint64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // it cannot fail with this clock
	return uint64(now.Nano() / 1e7)
}

// procNumber reads the first number after a label, in a file such as status or io.
func procNumber(pid int, file, label string) (n int64, ok bool) {
	text, _ := os.ReadFile(procPath(pid, file))
	_, rest, _ := strings.Cut(string(text), "\n"+label+":")
	_, err := fmt.Sscan(rest, &n)
	return n, err == nil
}

func allPIDs() (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && pid != os.Getpid() {
			pids = append(pids, pid)
		}
	}
	return pids
}

// writableBy returns the one of files, which are keyed by path, that a process has open or mapped for writing.
func writableBy(pid int, files map[string]store.Stamp) (path string, ok bool) {
	descriptors, _ := os.ReadDir(procPath(pid, "fd"))
	for _, fd := range descriptors {
		// A link's own mode is that of the open. DONT_SYNC keeps a dead network mount from holding this up.
		var target unix.Statx_t
		if link, err := fd.Info(); err != nil || link.Mode()&0o200 == 0 ||
			unix.Statx(unix.AT_FDCWD, procPath(pid, "fd/"+fd.Name()), unix.AT_STATX_DONT_SYNC, unix.STATX_INO, &target) != nil {
			continue
		}
		for path, file := range files {
			if file.Inode == target.Ino && file.Device == unix.Mkdev(target.Dev_major, target.Dev_minor) {
				return path, true
			}
		}
	}
	maps, _ := os.ReadFile(procPath(pid, "maps"))
	for line := range strings.Lines(string(maps)) {
		fields := strings.Fields(line) // range, permissions, offset, device, inode, path
		if len(fields) < 6 || len(fields[1]) != 4 || fields[1][1] != 'w' || fields[1][3] != 's' {
			continue
		}
		for path, file := range files {
			// The device here is not stat's on Btrfs or overlayfs, so the mapped file itself is asked.
			if fields[4] == strconv.FormatUint(file.Inode, 10) && file.SameFile(mappedFile(pid, fields[0])) {
				return path, true
			}
		}
	}
	return "", false
}

func mappedFile(pid int, addresses string) store.Stamp {
	from, to, _ := strings.Cut(addresses, "-")
	return store.StampOf(os.Stat(procPath(pid, "map_files/"+strings.TrimLeft(from, "0")+"-"+strings.TrimLeft(to, "0"))))
}
