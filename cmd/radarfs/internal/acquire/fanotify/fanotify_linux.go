package fanotify

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Mask is a set of things that happened. The kernel merges those of one process on one file.
type Mask uint64

// The members of a mask.
const (
	Open       Mask = unix.FAN_OPEN
	Modify     Mask = unix.FAN_MODIFY
	Attribute  Mask = unix.FAN_ATTRIB
	CloseWrite Mask = unix.FAN_CLOSE_WRITE // the last descriptor or memory map of a writable open is gone
	Overflow   Mask = unix.FAN_Q_OVERFLOW

	// Appear and Vanish are of a name within a folder.
	Appear Mask = unix.FAN_CREATE | unix.FAN_MOVED_TO
	Vanish Mask = unix.FAN_DELETE | unix.FAN_MOVED_FROM
	// Folders extends those two to the names of folders.
	Folders Mask = unix.FAN_ONDIR
)

// Has reports whether the masks share a member.
func (m Mask) Has(other Mask) bool { return m&other != 0 }

// ID names one file for as long as it exists, and no other file afterwards.
type ID string

// Event is what one process did to File, or to Name within Folder.
type Event struct {
	Mask         Mask
	PID          int // 0 for a process outside this PID namespace
	File, Folder ID
	Name         string
}

// Group is a queue of events, made of several of the kernel's.
type Group struct {
	queues map[queueID]int
	polled []unix.PollFd
	buf    []byte
}

type queueID struct {
	system unix.Fsid // a Btrfs subvolume may not share a queue with anything else
	report uint      // names cost the writer time, so only folders' events have them
}

// errPrivilege is the error of a process that may not watch.
var errPrivilege = errors.New("watch needs root (CAP_SYS_ADMIN for fanotify, CAP_SYS_PTRACE to identify writers, " +
	"and CAP_DAC_READ_SEARCH to read the database); run it with sudo, or as the radarfs-watch service")

// New returns a group that watches nothing yet.
func New() (*Group, error) {
	// Since Linux 5.13 anyone may make a group, but it hides who caused each event.
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var capabilities [2]unix.CapUserData
	const needed = 1<<unix.CAP_SYS_ADMIN | 1<<unix.CAP_SYS_PTRACE
	if err := unix.Capget(&header, &capabilities[0]); err != nil || capabilities[0].Effective&needed != needed {
		return nil, errPrivilege
	}
	if !inFirstUserNamespace() {
		return nil, fmt.Errorf("%w; root within a user namespace is not enough", errPrivilege)
	}
	fd, err := newQueue(unix.FAN_REPORT_DFID_NAME)
	if err != nil {
		return nil, err
	}
	return &Group{queues: map[queueID]int{}, buf: make([]byte, 64<<10)}, unix.Close(fd)
}

func newQueue(report uint) (fd int, err error) {
	fd, err = unix.FanotifyInit(unix.FAN_CLASS_NOTIF|unix.FAN_CLOEXEC|unix.FAN_NONBLOCK|report, unix.O_RDONLY)
	switch {
	case errors.Is(err, unix.EPERM):
		return 0, errPrivilege
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOSYS):
		return 0, fmt.Errorf("watch needs Linux 5.9 or later, built with CONFIG_FANOTIFY (%w); "+
			"on this host, use auditd and radarfs triage", err)
	case err != nil:
		return 0, fmt.Errorf("fanotify: %w", err)
	}
	return fd, nil
}

func (g *Group) queue(id queueID) (fd int, err error) {
	fd, ok := g.queues[id]
	if ok {
		return fd, nil
	}
	fd, err = newQueue(id.report)
	if err != nil {
		return 0, err
	}
	g.queues[id] = fd
	g.polled = append(g.polled, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	return fd, nil
}

func inFirstUserNamespace() bool {
	text, err := os.ReadFile("/proc/self/uid_map")
	return err != nil || strings.Join(strings.Fields(string(text)), " ") == "0 0 4294967295"
}

// Close ends all watching.
func (g *Group) Close() (err error) {
	for _, fd := range g.queues {
		err = errors.Join(err, unix.Close(fd))
	}
	return err
}

// atHandleFID asks for a handle that only names a file, which more file systems can give.
const atHandleFID = 0x200

// Mark watches the file or folder that is now at path, under any name that it has or gets.
func (g *Group) Mark(path string, mask Mask) (ID, error) {
	fd, err := unix.Open(path, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return "", &os.PathError{Op: "watch", Path: path, Err: err}
	}
	defer unix.Close(fd)
	handle, _, err := unix.NameToHandleAt(fd, "", unix.AT_EMPTY_PATH|atHandleFID)
	if errors.Is(err, unix.EINVAL) { // before Linux 6.5
		handle, _, err = unix.NameToHandleAt(fd, "", unix.AT_EMPTY_PATH)
	}
	var system unix.Statfs_t
	if err == nil {
		err = unix.Fstatfs(fd, &system)
	}
	var queue int
	if err == nil && mask.Has(Appear|Vanish) {
		queue, err = g.queue(queueID{system.Fsid, unix.FAN_REPORT_DFID_NAME})
	} else if err == nil {
		queue, err = g.queue(queueID{system.Fsid, unix.FAN_REPORT_FID})
	}
	if err == nil {
		err = unix.FanotifyMark(queue, unix.FAN_MARK_ADD, uint64(mask), unix.AT_FDCWD, fmt.Sprintf("/proc/self/fd/%d", fd))
	}
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.ENODEV) || errors.Is(err, unix.EXDEV) {
		return "", fmt.Errorf("%s: this kernel cannot watch that file system (%w); "+
			"Linux 6.8 and later can watch nearly all", path, err)
	} else if err != nil {
		return "", &os.PathError{Op: "watch", Path: path, Err: err}
	}
	var id []byte
	for _, word := range []int32{system.Fsid.Val[0], system.Fsid.Val[1], int32(handle.Size()), handle.Type()} {
		id = binary.NativeEndian.AppendUint32(id, uint32(word))
	}
	return ID(append(id, handle.Bytes()...)), nil
}

// maxBatch is the length of the kernel's queue, so that one call empties it yet always returns.
const maxBatch = 16384

// Read waits up to timeout for an event, and returns all that are queued. It reads until every
// queue is empty at once, so that no event comes in a later batch than one that followed it.
func (g *Group) Read(timeout time.Duration) (events []Event, err error) {
	wait := int((max(timeout, 0) + time.Millisecond - 1) / time.Millisecond)
	for ; len(events) <= maxBatch; wait = 0 {
		ready, err := unix.Poll(g.polled, wait)
		if errors.Is(err, unix.EINTR) {
			continue
		} else if err == nil && ready == 0 {
			break
		}
		for _, queue := range g.polled {
			if err == nil && queue.Revents != 0 {
				events, err = g.drain(int(queue.Fd), events)
			}
		}
		if err != nil {
			return nil, fmt.Errorf("fanotify: %w", err)
		}
	}
	return events, nil
}

// drain reads as much of one queue as the buffer holds.
func (g *Group) drain(fd int, events []Event) ([]Event, error) {
	n, err := unix.Read(fd, g.buf)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return events, nil
	} else if err != nil {
		return nil, err
	}
	return appendEvents(events, g.buf[:n])
}

// An event is a header and some records, in the host's byte order.
//
//	header  | length:4 | version:1 | _:1 | header length:2 | mask:8 | fd:4 | pid:4 |
//	record  | type:1 | _:1 | length:2 | fsid:8 | handle length:4 | handle type:4 | handle | name NUL |
//	                                  ^ the ID, to the end of the handle
const (
	headerSize = 24
	idAt       = 4
	handleAt   = 20
)

var errLayout = errors.New("the kernel sent an event in an unknown layout")

func appendEvents(events []Event, buf []byte) ([]Event, error) {
	order := binary.NativeEndian
	for len(buf) > 0 {
		if len(buf) < headerSize || buf[4] != unix.FANOTIFY_METADATA_VERSION {
			return nil, errLayout
		}
		length, start := int(order.Uint32(buf)), int(order.Uint16(buf[6:]))
		if start < headerSize || length < start || length > len(buf) {
			return nil, errLayout
		}
		e := Event{Mask: Mask(order.Uint64(buf[8:])), PID: int(int32(order.Uint32(buf[20:])))}
		for records := buf[start:length]; len(records) >= handleAt; {
			size, end := int(order.Uint16(records[2:])), handleAt+int(order.Uint32(records[12:]))
			if size > len(records) || end < handleAt || end > size {
				return nil, errLayout
			}
			switch id := ID(records[idAt:end]); records[0] {
			case unix.FAN_EVENT_INFO_TYPE_FID:
				e.File = id
			case unix.FAN_EVENT_INFO_TYPE_DFID_NAME:
				e.Folder, e.Name = id, unix.ByteSliceToString(records[end:size])
			}
			records = records[size:]
		}
		events = append(events, e)
		buf = buf[length:]
	}
	return events, nil
}
