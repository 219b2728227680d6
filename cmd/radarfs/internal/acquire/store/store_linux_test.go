package store

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"radarfs/cmd/radarfs/internal/acquire/internal/looptest"
	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/cmd/radarfs/internal/acquire/policy"
)

var (
	alarm = manifest.Trigger{Class: "suspicious", Reasons: []string{"drift"}}
	info  = manifest.Trigger{Class: "maintenance", Reasons: []string{}}
)

// A site is a database in DIR/db, its log, a configuration file and a store.
type site struct {
	*testing.T
	dir     string
	policy  *policy.Policy
	store   *Store
	notices []string
}

func newSite(t *testing.T, dir, settings string) *site {
	s := &site{T: t, dir: dir}
	var err error
	s.policy, err = policy.Parse("p", []byte(strings.ReplaceAll(
		"version: 1\ndatabase: DIR/db/shop.db\naudit_log: DIR/audit.jsonl\nconfig: [DIR/app.conf]\nservice: {uid: 1}\n"+
			"snapshots: {dir: DIR/store, "+settings+"}", "DIR", dir)))
	s.must(err)
	s.must(os.Chmod(dir, 0o755))
	s.write("db/shop.db", "data")
	s.write("audit.jsonl", "line\n")
	s.write("app.conf", "setting")
	s.open()
	return s
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) open() {
	store, err := Open(s.policy, s.policy.Database, func(text string) { s.notices = append(s.notices, text) })
	s.must(err)
	s.store = store
	s.Cleanup(func() { store.Close() })
}

func (s *site) write(name, text string) {
	s.must(os.MkdirAll(filepath.Dir(filepath.Join(s.dir, name)), 0o700))
	s.must(os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
}

func (s *site) try(trigger manifest.Trigger) (*Snapshot, []string, error) {
	c, err := s.store.Capture(context.Background())
	if err != nil {
		return nil, nil, err
	}
	return s.store.Publish(c, trigger)
}

func (s *site) take(trigger manifest.Trigger) *Snapshot {
	s.Helper()
	snapshot, _, err := s.try(trigger)
	s.must(err)
	_, err = manifest.Verify(snapshot.Folder)
	s.must(err)
	return snapshot
}

func (s *site) holds(snapshot *Snapshot, name, want string) {
	s.Helper()
	if got, err := os.ReadFile(filepath.Join(snapshot.Folder, name)); string(got) != want {
		s.Errorf("%s holds %.40q, not %.40q (%v)", name, got, want, err)
	}
}

// stores checks the store's entries by their first six characters.
func (s *site) stores(want string) {
	s.Helper()
	entries, err := os.ReadDir(s.policy.Snapshots.Dir)
	s.must(err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name()[:6])
	}
	if got := strings.Join(names, " "); got != want {
		s.Errorf("the store holds %q, not %q", got, want)
	}
}

func (s *site) refuses(err error, want string) {
	s.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		s.Errorf("got %v, want %s", err, want)
	}
}

func TestSnapshotsFormAChain(t *testing.T) {
	s := newSite(t, t.TempDir(), "method: copy")
	for _, name := range []string{"shop-log.db", "Journals/1.journal", "unrelated"} {
		s.write("db/"+name, name)
	}
	first := s.take(info)
	var names []string
	for _, f := range first.Manifest.Files {
		names = append(names, fmt.Sprint(f.Role, " ", strings.Replace(f.Name, s.dir, "", 1)))
	}
	want := []string{
		"data shop.db", "side Journals/1.journal", "side shop-log.db", "audit_log audit.jsonl", "config config/app.conf",
	}
	m := first.Manifest
	if !slices.Equal(names, want) || !m.Consistent || m.Method != "copy" || m.Previous != nil || m.Notes != nil {
		t.Errorf("%q\n%+v", names, m)
	}
	if s.take(info) != first {
		t.Error("the same bytes were stored twice for the same reason")
	}

	_, err := Open(s.policy, s.policy.Database, nil)
	s.refuses(err, "another watcher")
	s.must(s.store.Close())
	s.write("store/.partial-1/shop.db", "left by kill -9")
	s.open()
	second := s.take(alarm)
	_, sum, _ := manifest.Read(first.Folder)
	if got := *second.Manifest.Previous; got != (manifest.Link{Snapshot: filepath.Base(first.Folder), SHA256: sum}) {
		t.Errorf("previous is %+v", got)
	}
	s.stores("000001 000002")
	if s.store.Before(second.Manifest.Time).Folder != first.Folder || s.store.Before(time.Now()) != second {
		t.Error("Before picks the wrong snapshot")
	}
}

func TestRemovedEvidenceIsKept(t *testing.T) {
	s := newSite(t, t.TempDir(), "")
	s.must(os.Remove(s.policy.Database))
	s.must(os.Remove(s.policy.AuditLog))
	s.must(unix.Mkfifo(s.policy.AuditLog, 0o600))
	snapshot := s.take(alarm)
	s.holds(snapshot, "shop.db", "data")
	s.holds(snapshot, "audit.jsonl", "line\n")
	if len(snapshot.Manifest.Notes) != 2 {
		t.Errorf("notes: %q", snapshot.Manifest.Notes)
	}
	s.must(os.Remove(s.policy.AuditLog))
	s.write("audit.jsonl", "forged\n")
	snapshot = s.take(alarm)
	s.holds(snapshot, "audit.jsonl", "forged\n")
	s.holds(snapshot, "replaced/audit.jsonl", "line\n")
}

func TestALogThatIsCutKeepsItsLines(t *testing.T) {
	s := newSite(t, t.TempDir(), "")
	s.write("audit.jsonl", "line\nseen\n")
	s.store.Hold()
	s.store.Hold()
	s.write("audit.jsonl", "longer than it was, and moved nowhere\n")
	s.store.Hold()

	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = writer.Write([]byte("longer than it was, and moved nowhere\nnever seen\n"))
	s.must(writer.Close())
	s.write("audit.jsonl.1.gz", packed.String())
	s.write("audit.jsonl.2", "another file that is long enough, with a forged line\n")
	s.write("audit.jsonl", "new\n")

	snapshot := s.take(alarm)
	s.holds(snapshot, "replaced/audit.jsonl.1", "line\nseen\n")
	s.holds(snapshot, "replaced/audit.jsonl", "longer than it was, and moved nowhere\nnever seen\n")
	s.holds(snapshot, "audit.jsonl", "new\n")
	m := snapshot.Manifest
	if len(m.AuditLogs(snapshot.Folder)) != 3 || !slices.Equal(m.Notes, []string{manifest.LinesMayBeLost}) {
		t.Errorf("logs %q, notes %q", m.AuditLogs(snapshot.Folder), m.Notes)
	}
}

func TestALogThatIsCutDuringACaptureIsWhole(t *testing.T) {
	s := newSite(t, t.TempDir(), "")
	c, err := s.store.Capture(t.Context())
	s.must(err)
	s.write("audit.jsonl", "")
	snapshot, _, err := s.store.Publish(c, alarm)
	s.must(err)
	s.holds(snapshot, "audit.jsonl", "line\n")
}

func TestAnEditedLogIsKeptButNotReadTwice(t *testing.T) {
	s := newSite(t, t.TempDir(), "")
	s.write("audit.jsonl", "line\nsecond\nthird\n")
	s.store.Hold()
	s.write("audit.jsonl", "line\nthird\n")
	snapshot := s.take(alarm)
	s.holds(snapshot, "replaced/audit.jsonl", "line\nsecond\nthird\n")
	if logs := snapshot.Manifest.AuditLogs(snapshot.Folder); len(logs) != 1 {
		t.Errorf("logs %q", logs)
	}
}

// The writer stores each number at the end of the file, then at its start, through a map.
// At any moment the start is the end or one less; in a single pass it falls far behind.
func TestACopyIsConsistentOrSaysThatItIsNot(t *testing.T) {
	const size = 4 << 20
	s := newSite(t, t.TempDir(), "method: copy, attempts: 50")
	s.write("db/shop.db", strings.Repeat("\x00", size))
	file, err := os.OpenFile(s.policy.Database, os.O_RDWR, 0)
	s.must(err)
	defer file.Close()
	mapped, err := unix.Mmap(int(file.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	s.must(err)
	defer func() { s.must(unix.Munmap(mapped)) }()
	ctx, stop := context.WithCancel(context.Background())
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stop()
	writer.Go(func() {
		for n := uint64(1); ctx.Err() == nil; n++ {
			binary.LittleEndian.PutUint64(mapped[size-8:], n)
			binary.LittleEndian.PutUint64(mapped, n)
			if n%1_000_000 == 0 {
				time.Sleep(10 * time.Millisecond)
			}
		}
	})
	for i := range 6 {
		if i == 5 {
			stop()
			writer.Wait()
		}
		snapshot := s.take(alarm)
		got, err := os.ReadFile(snapshot.Manifest.DataFile(snapshot.Folder))
		s.must(err)
		torn := binary.LittleEndian.Uint64(got[size-8:])-binary.LittleEndian.Uint64(got) > 1
		if m := snapshot.Manifest; m.Consistent && torn || !m.Consistent && (i == 5 || len(m.Notes) == 0) {
			t.Errorf("torn is %v, and the manifest says %+v", torn, m)
		}
	}
}

func TestMirrorFollowsEveryChangeAndKeepsHoles(t *testing.T) {
	s := newSite(t, t.TempDir(), "")
	src, err := createIn(s.dir, "src")
	s.must(err)
	defer src.Close()
	dst, err := createIn(s.dir, "dst")
	s.must(err)
	defer dst.Close()
	put := func(at int64) func() error {
		return func() error { _, err := src.WriteAt(bytes.Repeat([]byte{byte(at)}, 5000), at); return err }
	}
	for i, change := range []func() error{
		put(8<<20 + 1), put(chunkSize - 7), put(3),
		func() error { return src.Truncate(2 << 20) },
		func() error { _ = src.Truncate(0); return src.Truncate(2 << 20) }, // data becomes a hole
	} {
		s.must(change())
		want, _ := os.ReadFile(src.Name())
		for _, wantChanged := range []bool{true, false} {
			changed, err := mirror(context.Background(), dst, src, 0, int64(len(want)))
			if got, _ := os.ReadFile(dst.Name()); err != nil || changed != wantChanged || !bytes.Equal(got, want) {
				t.Fatalf("change %d: changed is %v (%v)", i, changed, err)
			}
		}
		if used := diskUsage(dst.Name()); used > 1<<20 {
			t.Errorf("change %d: the copy takes %d bytes", i, used)
		}
	}
}

func TestBudget(t *testing.T) {
	// Three snapshots fit. After alarm, info, info come two more alarms and an info.
	for evict, want := range map[string]string{
		"none":          "000001 000002 000003",
		"informational": "000001 000004 000005 evicte",
		"any":           "000004 000005 000006 evicte",
	} {
		t.Run(evict, func(t *testing.T) {
			s := newSite(t, t.TempDir(), "budget: 3.9MiB, evict: "+evict)
			for i, trigger := range []manifest.Trigger{alarm, info, info, alarm, alarm, info, alarm} {
				s.write("db/shop.db", strings.Repeat(fmt.Sprint(i), 1<<20))
				said := len(s.notices)
				_, evicted, err := s.try(trigger)
				if err != nil {
					s.refuses(err, "budget of 4089446 bytes is spent")
				}
				log, _ := os.ReadFile(filepath.Join(s.dir, "store", evictionLog))
				for _, folder := range evicted {
					if len(s.notices) == said || !bytes.Contains(log, []byte(`"snapshot":"`+filepath.Base(folder))) {
						t.Errorf("%s was evicted in silence", folder)
					}
				}
			}
			s.stores(want)
		})
	}
}

func TestAPinnedSnapshotStays(t *testing.T) {
	s := newSite(t, t.TempDir(), "budget: 2.9MiB")
	s.write("db/shop.db", strings.Repeat("x", 1<<20))
	unpin := s.take(info).Pin()
	s.take(alarm)
	_, _, err := s.try(info)
	s.refuses(err, "is spent")
	unpin()
	s.take(info)
	s.stores("000002 000003 evicte")

	s.must(os.Truncate(s.policy.Database, 1<<40))
	_, _, err = s.try(alarm)
	s.refuses(err, "raise snapshots.budget")
}

// The watcher counts on a baseline, and the error of a spent budget advises moving snapshots away.
func TestTheLatestSnapshotIsRememberedWhenItIsMovedAway(t *testing.T) {
	s := newSite(t, t.TempDir(), "budget: 1.5MiB")
	big := strings.Repeat("x", 1<<20)
	s.write("db/shop.db", big)
	first := s.take(info)
	s.must(os.Rename(first.Folder, filepath.Join(s.dir, "archived")))
	s.write("audit.jsonl", big)
	_, _, err := s.try(alarm)
	s.refuses(err, "is spent")
	if s.store.Before(time.Now()) != first {
		t.Error("there is no baseline")
	}
	s.write("audit.jsonl", "line\n")
	if link := s.take(alarm).Manifest.Previous; link == nil || link.Snapshot != filepath.Base(first.Folder) {
		t.Errorf("the chain goes on from %v", link)
	}
}

func TestOnlyRootMayWrite(t *testing.T) {
	s := newSite(t, t.TempDir(), "")
	open := filepath.Join(s.dir, "open")
	s.write("open/kept/file", "")
	s.must(os.Symlink(filepath.Join(open, "kept"), filepath.Join(s.dir, "link")))
	s.must(os.Chmod(open, 0o777))
	for _, dir := range []string{"open", "open/kept", "open/new", "link"} {
		_, err := makePrivate(filepath.Join(s.dir, dir))
		s.refuses(err, open+" has mode 0777")
	}
	s.must(os.Chmod(open, 0o777|os.ModeSticky))
	_, err := makePrivate(open)
	s.refuses(err, "has mode")
	_, err = makePrivate(open + "/new")
	s.must(err)
	if os.Geteuid() == 0 {
		s.must(os.Chown(open, 61001, 61001))
		_, err = makePrivate(open + "/new")
		s.refuses(err, "belongs to user 61001")
	}
}

func TestCommand(t *testing.T) {
	s := newSite(t, t.TempDir(), `command: {create: [/bin/cp, -r, DIR/db, "DIR/{name}; $HOME"], `+
		`view: "DIR/{name}; $HOME", release: [/bin/rm, -r, "DIR/{name}; $HOME"]}`)
	s.write("db/shop-log.db", "side")
	snapshot := s.take(alarm)
	s.holds(snapshot, "shop.db", "data")
	s.holds(snapshot, "shop-log.db", "side")
	left, _ := filepath.Glob(s.dir + "/radarfs-*")
	if snapshot.Manifest.Method != "command" || left != nil || s.notices != nil {
		t.Errorf("%+v, %q, %q", snapshot.Manifest, left, s.notices)
	}
	for want, create := range map[string]string{
		"exit status 1":  "create: [/bin/false]",
		"did not finish": "create: [/bin/sleep, 60], timeout: 50ms",
		"no such file":   "create: [/bin/true]",
	} {
		s := newSite(t, t.TempDir(), "command: {view: DIR/view, "+create+"}")
		snapshot := s.take(alarm)
		s.holds(snapshot, "shop.db", "data")
		m := snapshot.Manifest
		if m.Method == "command" || !strings.Contains(strings.Join(m.Notes, ""), want) || len(s.notices) != 1 {
			t.Errorf("%s: %+v", create, m)
		}
	}
}

func TestReflink(t *testing.T) {
	for _, kind := range []string{"xfs", "btrfs"} {
		t.Run(kind, func(t *testing.T) {
			s := newSite(t, looptest.Mount(t, kind, 320<<20), "")
			data := strings.Repeat("0123456789abcdef", 1<<20)
			s.write("db/shop.db", data)
			s.write("db/shop-log.db", "side")
			free := func() int64 {
				var fs unix.Statfs_t
				s.must(unix.Syncfs(int(s.store.lock.Fd())))
				s.must(unix.Statfs(s.dir, &fs))
				return int64(fs.Bfree) * int64(fs.Bsize) //nolint:unconvert // its type differs by architecture
			}
			before := free()
			snapshot := s.take(alarm)
			if used := before - free(); snapshot.Manifest.Method != "reflink" || !snapshot.Manifest.Consistent || used > 4<<20 {
				t.Errorf("it took %d bytes: %+v", used, snapshot.Manifest)
			}
			s.write("db/shop.db", "later")
			s.holds(snapshot, "shop.db", data)
			s.holds(snapshot, "audit.jsonl", "line\n")
		})
	}
}

func TestFullDiskLeavesNothing(t *testing.T) {
	s := newSite(t, looptest.Mount(t, "ext4", 8<<20), "")
	s.take(info)
	s.write("db/shop.db", strings.Repeat("x", 4<<20))
	_, _, err := s.try(alarm)
	s.refuses(err, "no space left")
	s.stores("000001")
	s.write("db/shop.db", "small again")
	s.holds(s.take(alarm), "shop.db", "small again")

	s.policy.Snapshots.Method = policy.Reflink
	_, _, err = s.try(alarm)
	s.refuses(err, "no reflink")
	s.stores("000001 000002")
}
