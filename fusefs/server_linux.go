package fusefs

import (
	"errors"
	"os"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"radarfs/internal/parallel"
)

// The tree never changes, so the kernel may keep what it learns.
const forever = 365 * 24 * time.Hour

// A server answers the kernel's requests from a tree. What it does not implement, such as any write, is refused.
type server struct {
	fuse.RawFileSystem
	tree     *tree
	template fuse.Attr

	requests atomic.Uint64
	changed  atomic.Bool // the evidence has changed, so nothing more is served
	warned   sync.Map    // the text of each failure that has been warned of

	mu         sync.RWMutex
	handles    map[uint64]content
	lastHandle uint64
}

var _ fuse.RawFileSystem = (*server)(nil)

func newServer(t *tree) *server {
	s := &server{RawFileSystem: fuse.NewDefaultRawFileSystem(), tree: t, handles: map[uint64]content{}}
	modified := t.c.Snapshot().Images()[0].ModTime()
	s.template.SetTimes(&modified, &modified, &modified)
	s.template.Owner = fuse.Owner{Uid: uint32(os.Getuid()), Gid: uint32(os.Getgid())}
	s.template.Nlink = 1 // for a folder too: find then does not trust it to count subfolders
	return s
}

// serve does a request's work. The evidence is checked afterwards, so that no answer mixes two states of it.
func (s *server) serve(work func() error) fuse.Status {
	s.requests.Add(1)
	if s.changed.Load() {
		return fuse.EIO
	}
	var err error
	if fault := parallel.Guard(func() { err = work() }); fault != nil {
		err = fault
	}
	if change := s.tree.c.Verify(); change != nil {
		s.changed.Store(true)
		err = errors.New(change.Error()) // whatever system error it wraps, the reader gets EIO
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok || err == nil {
		return fuse.Status(errno)
	}
	if errors.Is(err, errInterrupted) {
		return fuse.EINTR
	}
	if _, repeated := s.warned.LoadOrStore(err.Error(), true); !repeated {
		s.tree.warn(err.Error())
	}
	return fuse.EIO
}

// trimWhenIdle gives back the garbage of a long run of requests once it has ended, until done is closed.
func (s *server) trimWhenIdle(done <-chan struct{}) {
	const manyRequests = 1000
	for seen, trimmed := uint64(0), uint64(0); ; {
		select {
		case <-done:
			return
		case <-time.After(time.Second):
		}
		if now := s.requests.Load(); now != seen {
			seen = now
		} else if now-trimmed > manyRequests {
			debug.FreeOSMemory()
			trimmed = now
		}
	}
}

// describe fills in a node's attributes. A file that does not know its size is opened to learn it.
func (s *server) describe(cancel interruption, i inode, n node, out *fuse.Attr) error {
	*out = s.template
	out.Ino, out.Mode = uint64(i), modeOf(n)
	switch n := n.(type) {
	case sizedFile:
		out.Size = uint64(n.size())
	case file:
		c, err := n.open(cancel)
		if err != nil {
			return err
		}
		out.Size = uint64(c.size())
	}
	out.Blocks = (out.Size + 511) / 512 // or tar and cp would take the file for a hole
	return nil
}

func modeOf(n node) uint32 {
	if _, ok := n.(folder); ok {
		return syscall.S_IFDIR | 0o555
	}
	return syscall.S_IFREG | 0o444
}

func (s *server) enter(cancel interruption, i inode, n node, out *fuse.EntryOut) error {
	out.NodeId = uint64(i)
	out.SetEntryTimeout(forever)
	out.SetAttrTimeout(forever)
	return s.describe(cancel, i, n, &out.Attr)
}

func (s *server) Lookup(cancel <-chan struct{}, header *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return s.serve(func() error {
		if len(name) > maxName {
			return syscall.ENAMETOOLONG
		}
		child, err := s.tree.node(inode(header.NodeId)).(folder).lookup(cancel, name)
		if err != nil {
			return err
		}
		if child == 0 {
			return syscall.ENOENT
		}
		return s.enter(cancel, child, s.tree.node(child), out)
	})
}

func (s *server) GetAttr(cancel <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	out.SetTimeout(forever)
	describe := func() error { return s.describe(cancel, inode(in.NodeId), s.tree.node(inode(in.NodeId)), &out.Attr) }
	if inode(in.NodeId) == rootInode { // it must answer even when the evidence has changed, or it could not be unmounted
		return fuse.ToStatus(describe())
	}
	return s.serve(describe)
}

func (s *server) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, _ *fuse.OpenOut) fuse.Status {
	return fuse.OK
}

// readDir lists from an offset, which counts entries, so that a listing can seek.
func (s *server) readDir(cancel interruption, in *fuse.ReadIn, add func(fuse.DirEntry, node) bool) fuse.Status {
	return s.serve(func() error {
		const dots = 2
		f := s.tree.node(inode(in.NodeId)).(folder)
		offset := min(in.Offset, 1<<40)
		entry := func(name string, child inode) bool {
			n := s.tree.node(child)
			offset++
			return add(fuse.DirEntry{Name: name, Ino: uint64(child), Mode: modeOf(n), Off: offset}, n)
		}
		// A folder that cannot be listed fails before it gives its dots, and so never looks empty.
		if err := f.list(cancel, 0, func(string, inode) bool { return false }); err != nil {
			return err
		}
		if offset == 0 && !entry(".", inode(in.NodeId)) || offset == 1 && !entry("..", f.parent()) {
			return nil
		}
		return f.list(cancel, int(offset)-dots, entry)
	})
}

func (s *server) ReadDir(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return s.readDir(cancel, in, func(e fuse.DirEntry, _ node) bool { return out.AddDirEntry(e) })
}

// ReadDirPlus gives attributes only where they cost nothing. The kernel looks the others up if it needs them.
func (s *server) ReadDirPlus(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return s.readDir(cancel, in, func(e fuse.DirEntry, n node) bool {
		entry := out.AddDirLookupEntry(e)
		if entry == nil {
			return false
		}
		switch n.(type) {
		case sizedFile, folder:
			if e.Name != "." && e.Name != ".." {
				_ = s.enter(cancel, inode(e.Ino), n, entry) // only opening a file can fail
			}
		}
		return true
	})
}

func (s *server) Open(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	var opened content
	status := s.serve(func() (err error) {
		if in.Flags&syscall.O_ACCMODE != syscall.O_RDONLY {
			return syscall.EROFS
		}
		opened, err = s.tree.node(inode(in.NodeId)).(file).open(cancel)
		return err
	})
	if status.Ok() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.lastHandle++
		s.handles[s.lastHandle] = opened
		out.Fh, out.OpenFlags = s.lastHandle, fuse.FOPEN_KEEP_CACHE|fuse.FOPEN_NOFLUSH
	}
	return status
}

func (s *server) Read(_ <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	s.mu.RLock()
	opened := s.handles[in.Fh]
	s.mu.RUnlock()
	n := 0
	status := s.serve(func() error {
		n = opened.read(buffer[:min(len(buffer), int(in.Size))], int64(in.Offset))
		return nil
	})
	if !status.Ok() {
		return nil, status
	}
	return fuse.ReadResultData(buffer[:n]), status
}

func (s *server) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.handles, in.Fh)
}

func (s *server) attributes(header *fuse.InHeader) []attribute {
	if f, ok := s.tree.node(inode(header.NodeId)).(describedFile); ok {
		return f.attributes()
	}
	return nil
}

func (s *server) GetXAttr(_ <-chan struct{}, header *fuse.InHeader, name string, dst []byte) (uint32, fuse.Status) {
	if !strings.HasPrefix(name, attributePrefix) {
		return 0, fuse.ENOATTR
	}
	var size uint32
	status := s.serve(func() error {
		for _, a := range s.attributes(header) {
			if a.name == name {
				return reply(dst, a.value, &size)
			}
		}
		return syscall.ENODATA
	})
	return size, status
}

func (s *server) ListXAttr(_ <-chan struct{}, header *fuse.InHeader, dst []byte) (size uint32, status fuse.Status) {
	status = s.serve(func() error {
		var names []byte
		for _, a := range s.attributes(header) {
			names = append(append(names, a.name...), 0)
		}
		return reply(dst, names, &size)
	})
	return size, status
}

func reply(dst, value []byte, size *uint32) error {
	*size = uint32(len(value))
	if copy(dst, value) < len(value) {
		return syscall.ERANGE
	}
	return nil
}

func (s *server) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	const blockSize = 4096
	*out = fuse.StatfsOut{Bsize: blockSize, Frsize: blockSize, NameLen: maxName}
	for _, image := range s.tree.c.Snapshot().Images() {
		out.Blocks += uint64(len(image.Bytes)+blockSize-1) / blockSize
	}
	return fuse.OK
}
