package fusefs

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	bolt "go.etcd.io/bbolt"

	"radarfs/carver"
	"radarfs/engines"
	"radarfs/internal/enginetest"
	"radarfs/reconcile"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const shopRecords = 600

// writeShop has the real bbolt write a database of some megabytes, with past values. Its log is empty.
func writeShop(t testing.TB) reconcile.Options {
	t.Helper()
	path := filepath.Join(t.TempDir(), "shop.db")
	db := must(bolt.Open(path, 0o644, &bolt.Options{NoSync: true, NoGrowSync: true, PageSize: 16 << 10}))
	for version, records := range []int{shopRecords, 50} {
		check(t, db.Update(func(tx *bolt.Tx) error {
			b := must(must(tx.CreateBucketIfNotExists([]byte("shop"))).CreateBucketIfNotExists([]byte("items")))
			for n := range records {
				check(t, b.Put(fmt.Appendf(nil, "item#%04d", n), []byte(strings.Repeat(fmt.Sprint(n, ".", version, " "), n))))
			}
			return nil
		}))
	}
	check(t, db.Close())
	return reconcile.Options{Snapshot: path, Logs: []string{os.DevNull}, Carver: carver.Options{Engines: engines.All()}}
}

func mount(t testing.TB, inputs reconcile.Options, options Options) string {
	t.Helper()
	enginetest.NeedFUSE(t)
	tree := filepath.Join(t.TempDir(), "case")
	mounted, err := Mount(must(reconcile.Open(inputs)), tree, options)
	check(t, err)
	t.Cleanup(func() { check(t, mounted.Detach()) })
	return tree
}

func inodeOf(info fs.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }

// digests reads every file, and checks its size and that its inode number is its own.
func digests(tree string) (map[string][sha256.Size]byte, error) {
	sums, inodes := map[string][sha256.Size]byte{}, map[uint64]string{}
	return sums, fs.WalkDir(os.DirFS(tree), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		if other, taken := inodes[inodeOf(info)]; taken {
			return fmt.Errorf("%s and %s share an inode number", path, other)
		}
		inodes[inodeOf(info)] = path
		if entry.IsDir() {
			return nil
		}
		data, err := os.ReadFile(filepath.Join(tree, path))
		sums[path] = sha256.Sum256(data)
		if err == nil && int64(len(data)) != info.Size() {
			return fmt.Errorf("%s has %d bytes, and stat says %d", path, len(data), info.Size())
		}
		return err
	})
}

func TestManyReadersAndATinyCacheGetTheSameBytes(t *testing.T) {
	inputs := writeShop(t)
	want := must(digests(mount(t, inputs, Options{})))
	if len(want) < 2*shopRecords {
		t.Fatalf("the tree has only %d files", len(want))
	}
	tree, paths := mount(t, inputs, Options{CacheSize: 1 << 20}), slices.Sorted(maps.Keys(want))
	var readers sync.WaitGroup
	for reader := range 64 {
		readers.Go(func() {
			for i, path := range paths {
				if i%16 != reader%16 && !strings.HasSuffix(path, "active.jsonl") {
					continue
				}
				if data, err := os.ReadFile(filepath.Join(tree, path)); err != nil || sha256.Sum256(data) != want[path] {
					t.Errorf("%s differs (%v)", path, err)
				}
			}
		})
	}
	readers.Wait()
	if !maps.Equal(must(digests(tree)), want) {
		t.Error("the trees differ")
	}
}

func TestARecordFoundByNameIsTheOneListed(t *testing.T) {
	inputs := writeShop(t)
	const folder, name = "records/active/shop/items", "item#0002"
	describe := func(tree string) string {
		path, value := filepath.Join(tree, folder, name), make([]byte, 64)
		n := must(syscall.Getxattr(path, "user.radarfs.offset", value))
		return fmt.Sprintf("%s at %s, %d", must(os.ReadFile(path)), value[:n], must(syscall.Listxattr(path, nil)))
	}
	listed, found := mount(t, inputs, Options{}), mount(t, inputs, Options{})
	must(os.ReadDir(filepath.Join(listed, folder)))
	if a, b := describe(listed), describe(found); a != b || !strings.HasPrefix(a, "2.1 2.1  at ") {
		t.Errorf("listed it is %q, and found by name %q", a, b)
	}
	before := inodeOf(must(os.Stat(filepath.Join(found, folder, name))))
	after := inodeOf(must(must(os.ReadDir(filepath.Join(found, folder)))[2].Info()))
	if before != after || nodeKind(before&(1<<kindBits-1)) != foundNode {
		t.Errorf("its inode number was %#x, and is %#x once listed", before, after)
	}
}

func TestListingsAndFilesSeek(t *testing.T) {
	tree := mount(t, writeShop(t), Options{})
	folder := must(os.Open(filepath.Join(tree, "records/active/shop/items")))
	defer folder.Close()
	all := must(folder.Readdirnames(0))
	must(folder.Seek(2+500, io.SeekStart))
	if rest := must(folder.Readdirnames(0)); len(all) != shopRecords || !slices.Equal(rest, all[500:]) {
		t.Errorf("%d names, and %d after seeking", len(all), len(rest))
	}
	file := must(os.Open(filepath.Join(tree, "export/active.jsonl")))
	defer file.Close()
	tail := make([]byte, 300_000)
	must(file.ReadAt(tail, must(file.Stat()).Size()-int64(len(tail))))
	if !strings.HasSuffix(string(must(io.ReadAll(file))), string(tail)) {
		t.Error("the end of a file differs when it is read first")
	}
	var status syscall.Statfs_t
	check(t, syscall.Statfs(tree, &status))
	if status.Blocks == 0 || status.Namelen != maxName {
		t.Errorf("statfs gives %+v", status)
	}
	err := os.WriteFile(filepath.Join(tree, "README.txt"), nil, 0o644)
	if !errors.Is(err, syscall.EROFS) && !errors.Is(err, syscall.EACCES) {
		t.Errorf("a write gives %v", err)
	}
}

func TestEvidenceThatChangesGivesAnErrorAndAWarning(t *testing.T) {
	for name, change := range map[string]func(*os.File) error{
		"shrinks": func(f *os.File) error { return f.Truncate(4096) },
		"is written and backdated": func(f *os.File) error {
			before := must(f.Stat()).ModTime()
			must(f.WriteAt([]byte("x"), 100_000))
			return os.Chtimes(f.Name(), before, before)
		},
		"is written": func(f *os.File) error { _, err := f.WriteAt([]byte("x"), 100_000); return err },
	} {
		t.Run(name, func(t *testing.T) {
			inputs, warnings := writeShop(t), make(chan string, 16)
			tree := mount(t, inputs, Options{Warn: func(message string) { warnings <- message }})
			must(os.ReadFile(filepath.Join(tree, "pages/00000000/raw")))
			evidence := must(os.OpenFile(inputs.Snapshot, os.O_WRONLY, 0))
			check(t, errors.Join(change(evidence), evidence.Close()))
			for _, path := range []string{"export/active.jsonl", "pages/00000000/raw"} {
				if _, err := os.ReadFile(filepath.Join(tree, path)); !errors.Is(err, syscall.EIO) {
					t.Errorf("reading %s gives %v", path, err)
				}
			}
			if warning := <-warnings; !strings.Contains(warning, "shop.db: the file changed") {
				t.Errorf("the warning is %q", warning)
			}
			check(t, Unmount(tree))
		})
	}
}

// slowEngine surveys only when it is let.
type slowEngine struct {
	enginetest.Listing
	carver.Store
	began, proceed chan struct{}
}

func (e slowEngine) Open(evidence *carver.Evidence) (store carver.Store, err error) {
	e.Store, err = e.Listing.Open(evidence)
	return e, err
}

func (e slowEngine) Survey(report func(carver.Damage)) carver.Survey {
	close(e.began)
	<-e.proceed
	return e.Store.Survey(report)
}

func TestALongCarveCanBeInterruptedAndBlocksNoOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "listing")
	engine := slowEngine{began: make(chan struct{}), proceed: make(chan struct{})}
	check(t, os.WriteFile(path, []byte(enginetest.ListingHeader+"live - k value\n"), 0o644))
	inputs := reconcile.Options{Snapshot: path, Carver: carver.Options{Engines: []carver.Engine{engine}}}
	tree := mount(t, inputs, Options{})
	reader := exec.Command("ls", filepath.Join(tree, "records/active"))
	check(t, reader.Start())
	<-engine.began
	must(os.ReadFile(filepath.Join(tree, "source.json")))
	check(t, reader.Process.Signal(syscall.SIGTERM))
	if err := reader.Wait(); err == nil {
		t.Error("the reader finished before the carve did")
	}
	close(engine.proceed)
	if got := must(os.ReadFile(filepath.Join(tree, "records/active/k"))); string(got) != "value" {
		t.Errorf("afterwards the record is %q", got)
	}
}

func TestABusyMountStays(t *testing.T) {
	tree := mount(t, writeShop(t), Options{})
	file := must(os.Open(filepath.Join(tree, "README.txt")))
	if err := Unmount(tree); err == nil || !strings.Contains(err.Error(), "busy") {
		t.Errorf("unmounting gives %v", err)
	}
	if got := must(io.ReadAll(file)); string(got) != string(readme) {
		t.Errorf("the open file now holds %q", got)
	}
	check(t, errors.Join(file.Close(), Unmount(tree)))
}

// A hotCopy is a listing whose survey has a warning.
type hotCopy struct {
	enginetest.Listing
	carver.Store
}

type warningSurvey struct{ carver.Survey }

func (warningSurvey) Condition() carver.Condition {
	return carver.Condition{Warnings: []string{"in use"}}
}

func (e hotCopy) Open(evidence *carver.Evidence) (store carver.Store, err error) {
	e.Store, err = e.Listing.Open(evidence)
	return e, err
}

func (e hotCopy) Survey(report func(carver.Damage)) carver.Survey {
	return warningSurvey{e.Store.Survey(report)}
}

func TestTheSurveysWarningIsGivenOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "listing")
	check(t, os.WriteFile(path, []byte(enginetest.ListingHeader+"live - k value\n"), 0o644))
	warnings := make(chan string, 16)
	inputs := reconcile.Options{Snapshot: path, Carver: carver.Options{Engines: []carver.Engine{hotCopy{}}}}
	must(digests(mount(t, inputs, Options{Warn: func(message string) { warnings <- message }})))
	if n := len(warnings); n != 1 || <-warnings != "in use" {
		t.Errorf("there were %d warnings, or the wrong one", n)
	}
}
