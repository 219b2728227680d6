package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/cmd/radarfs/internal/acquire/policy"
)

const partialPrefix = ".partial-"

// Store is the folder of one database's snapshots. It is for one goroutine.
type Store struct {
	policy    *policy.Policy
	data      string
	dir       string
	lock      *os.File
	notice    func(string)
	snapshots []*Snapshot // oldest first
	serial    int         // of the latest

	heldData heldFile
	log      logKeeper
}

// Snapshot is a published folder.
type Snapshot struct {
	Folder   string
	Manifest *manifest.Manifest

	sum    string // of manifest.json
	serial int
	size   int64
	pins   atomic.Int32
}

// Pin keeps the snapshot from being evicted until unpin is called, which any goroutine may do.
func (s *Snapshot) Pin() (unpin func()) {
	s.pins.Add(1)
	return func() { s.pins.Add(-1) }
}

// Open makes or reopens the store of a policy, whose database has that data file.
// Whatever the administrator should know, such as an eviction, goes to notice.
func Open(p *policy.Policy, dataFile string, notice func(string)) (*Store, error) {
	dir, err := makePrivate(p.Snapshots.Dir)
	if err != nil {
		return nil, err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{policy: p, data: dataFile, dir: dir, lock: lock, notice: notice}
	s.log = logKeeper{path: p.AuditLog, dir: dir, maxSize: p.Snapshots.Budget}
	err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("%s: another watcher keeps its snapshots here; give each policy its own snapshots.dir", dir)
	}
	if err == nil {
		err = s.load()
	}
	if err != nil {
		lock.Close()
		return nil, err
	}
	s.Hold()
	return s, nil
}

// Close releases the store for another watcher.
func (s *Store) Close() error {
	s.heldData.replace(nil)
	s.log.close()
	return s.lock.Close()
}

// Latest returns the newest snapshot, or nil.
func (s *Store) Latest() *Snapshot {
	if len(s.snapshots) == 0 {
		return nil
	}
	return s.snapshots[len(s.snapshots)-1]
}

// Before returns the newest snapshot that was taken before t, or else the oldest, or nil.
func (s *Store) Before(t time.Time) *Snapshot {
	for i, snapshot := range slices.Backward(s.snapshots) {
		if i == 0 || snapshot.Manifest.Time.Before(t) {
			return snapshot
		}
	}
	return nil
}

var snapshotName = regexp.MustCompile(`^(\d{6,15})-\d{8}T\d{6}Z$`)

func (s *Store) load() error {
	entries, err := os.ReadDir(s.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		folder := filepath.Join(s.dir, entry.Name())
		if strings.HasPrefix(entry.Name(), partialPrefix) {
			s.notice(fmt.Sprintf("removing %s, which an earlier run left unfinished", folder))
			if err := os.RemoveAll(folder); err != nil {
				return err
			}
		}
		parts := snapshotName.FindStringSubmatch(entry.Name())
		if parts == nil {
			continue
		}
		serial, _ := strconv.Atoi(parts[1])
		s.serial = max(s.serial, serial)
		m, sum, err := manifest.Read(folder)
		if err != nil {
			s.notice(fmt.Sprintf("%v; that snapshot is left alone, outside the budget and the chain", err))
			continue
		}
		snapshot := &Snapshot{Folder: folder, Manifest: m, sum: sum, serial: serial, size: diskUsage(folder)}
		s.snapshots = append(s.snapshots, snapshot)
	}
	slices.SortFunc(s.snapshots, func(a, b *Snapshot) int { return cmp.Compare(a.serial, b.serial) })
	return nil
}

// Publish makes a capture a snapshot, and lists the snapshots that were evicted for it.
// If the latest snapshot holds the same bytes for the same reasons, that one is returned instead.
// The capture is used up either way.
func (s *Store) Publish(c *Capture, trigger manifest.Trigger) (snapshot *Snapshot, evicted []string, err error) {
	defer c.Discard()
	c.addLogAndConfig()
	m := &c.manifest
	m.Trigger = trigger
	m.Host, err = os.Hostname()
	if err != nil {
		return nil, nil, err
	}
	for i := range m.Files {
		if err := seal(c.folder, &m.Files[i]); err != nil {
			return nil, nil, err
		}
	}
	if latest := s.Latest(); latest != nil {
		if repeats(m, latest.Manifest) {
			if _, err := manifest.Verify(latest.Folder); err == nil {
				return latest, nil, nil
			}
		}
		m.Previous = &manifest.Link{Snapshot: filepath.Base(latest.Folder), SHA256: latest.sum}
	}
	text, err := m.Encode()
	if err != nil {
		return nil, nil, err
	}
	if err := writeSynced(filepath.Join(c.folder, manifest.FileName), os.O_EXCL, 0o400, text); err != nil {
		return nil, nil, err
	}
	if err := syncFolders(c.folder); err != nil {
		return nil, nil, err
	}
	snapshot = &Snapshot{Manifest: m, serial: s.serial + 1, size: diskUsage(c.folder)}
	snapshot.Folder = filepath.Join(s.dir, fmt.Sprintf("%06d-%s", snapshot.serial, m.Time.Format("20060102T150405Z")))
	_, snapshot.sum, err = manifest.Read(c.folder)
	if err != nil {
		return nil, nil, err
	}
	evicted, err = s.makeRoom(snapshot)
	if err != nil {
		return nil, evicted, err
	}
	if err := os.Rename(c.folder, snapshot.Folder); err != nil {
		return nil, evicted, err
	}
	s.snapshots = append(s.snapshots, snapshot)
	s.serial = snapshot.serial
	for _, e := range c.earlier {
		if e.savedAt.IsZero() {
			e.savedAt = m.Time
		}
	}
	if err := s.lock.Sync(); err != nil {
		s.notice(fmt.Sprintf("%s may not survive a power cut: %v", snapshot.Folder, err))
	}
	return snapshot, evicted, nil
}

func repeats(m, latest *manifest.Manifest) bool {
	a, b := m.Trigger, latest.Trigger
	return a.Class == b.Class && a.Ticket == b.Ticket && slices.Equal(m.Files, latest.Files) &&
		!slices.ContainsFunc(a.Reasons, func(reason string) bool { return !slices.Contains(b.Reasons, reason) })
}

func (s *Snapshot) isSuspicious() bool {
	return s.Manifest.Trigger.Class == string(classify.Suspicious)
}

// seal hashes a captured file, and makes it durable and read-only.
func seal(folder string, f *manifest.File) error {
	file, err := os.Open(filepath.Join(folder, f.Name))
	if err != nil {
		return err
	}
	defer file.Close()
	f.SHA256, f.Size, err = manifest.Sum(file)
	if err != nil {
		return err
	}
	return errors.Join(file.Chmod(0o400), file.Sync())
}

func writeSynced(path string, flag int, mode fs.FileMode, text []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|flag, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	return errors.Join(err, file.Sync(), file.Close())
}

func syncFolders(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		folder, err := os.Open(path)
		if err != nil {
			return err
		}
		return errors.Join(folder.Sync(), folder.Close())
	})
}

// diskUsage counts allocated blocks. Blocks that a reflink shares count in full,
// since the service may overwrite its own file at any time, and they are then the snapshot's alone.
func diskUsage(root string) (size int64) {
	_ = filepath.Walk(root, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			size += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return nil
	})
	return size
}
