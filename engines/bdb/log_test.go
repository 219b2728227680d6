package bdb

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

var environments = []string{"btree", "hash", "btree-be", "hash-be"}

// An examined is what the engine says of a data file that lies with its log.
type examined struct {
	enginetest.Result
	carver.Condition
	pending, lastCommit []string
}

func examine(t testing.TB, evidence *carver.Evidence) examined {
	t.Helper()
	e := examined{Result: enginetest.Read(t, New(), evidence)}
	opened, err := New().Open(evidence)
	if err != nil {
		t.Fatal(err)
	}
	v := opened.Survey(func(carver.Damage) {}).(*survey)
	e.Condition = v.Condition()
	e.Warnings = append(e.Warnings, e.Format.Warnings...)
	v.Pending(&carver.Sink{Emit: func(r *carver.Record) { e.pending = append(e.pending, string(r.Key)) }})
	v.LastCommit(&carver.Sink{Emit: func(r *carver.Record) { e.lastCommit = append(e.lastCommit, string(r.Key)) }})
	return e
}

func examineFile(t testing.TB, folder, name string) examined {
	t.Helper()
	return examine(t, enginetest.File(t, filepath.Join(folder, name)))
}

func (e examined) says(words string) bool {
	return strings.Contains(strings.Join(e.Warnings, "\n"), words)
}

// differingKeys lists the keys whose live values are not those that db_dump printed after the last commit.
func (e examined) differingKeys(t testing.TB, environment string) []string {
	counts := map[string]int{}
	for _, r := range e.Records {
		if r.Status == carver.Active {
			counts[string(r.Key)+"="+string(r.Value)]++
		}
	}
	for _, line := range dumped(t, "env/"+environment+"/committed") {
		_, pair, _ := strings.Cut(line, "/")
		counts[pair]--
	}
	keys := map[string]bool{}
	for pair, count := range counts {
		if key, _, _ := strings.Cut(pair, "="); count != 0 {
			keys[key] = true
		}
	}
	return slices.Sorted(maps.Keys(keys))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func rewrite(t testing.TB, path string, edit func([]byte) []byte) {
	t.Helper()
	must(t, os.WriteFile(path, edit(enginetest.Bytes(t, path)), 0o644))
}

// dropCheckpoint turns the last checkpoint into a record of no meaning, as if it had never been taken.
func dropCheckpoint(t testing.TB, folder string) {
	rewrite(t, filepath.Join(folder, "log.0000000002"), func(data []byte) []byte {
		log := logFile{image: &carver.Image{Bytes: slices.Clone(data)}}
		log.readHeader()
		log.records(func(r logRecord) bool {
			if r.kind() == txnCkp {
				clear(data[uint32(r.at)+8:][:8]) // its checksum and its type
			}
			return true
		})
		return data
	})
}

func TestTheLiveRecordsAreTheCommittedOnes(t *testing.T) {
	for _, environment := range environments {
		folder := enginetest.Unpack(t, "testdata/env/"+environment)
		dropCheckpoint(t, folder)
		for name, says := range map[string]string{
			"current.db": "", "behind.db": "behind its log", "aborted.db": "not show as committed",
			"uncommitted.db": "not show as committed",
		} {
			got := examineFile(t, folder, name)
			// One key of each of these has gained a tree of duplicates, which is not corrected.
			var want []string
			if name == "behind.db" || name == "aborted.db" {
				want = map[string][]string{"btree-be": {"item#00080"}, "hash-be": {"long"}}[environment]
			}
			differing := got.differingKeys(t, environment)
			if !slices.Equal(differing, want) || !slices.Equal(got.pending, want) || len(got.Damage) > 0 {
				t.Errorf("%s/%s: %q differ, %q are pending; damage %v", environment, name, differing, got.pending, got.Damage)
			}
			if got.Torn || got.Behind != (says != "") || !got.says(says) || got.Behind != (len(got.Warnings) > 0) {
				t.Errorf("%s/%s: %+v", environment, name, got.Condition)
			}
			if !slices.Equal(got.lastCommit, []string{"long"}) && environment == "hash" {
				t.Errorf("%s/%s: the last commit changed %q", environment, name, got.lastCommit)
			}
		}
	}
}

func TestARecordFromTheLogPointsAtItsBytes(t *testing.T) {
	folder := enginetest.Unpack(t, "testdata/env/hash")
	dropCheckpoint(t, folder)
	got := examineFile(t, folder, "behind.db")
	i := slices.IndexFunc(got.Records, func(r carver.Record) bool { return string(r.Key) == "item#00101" })
	r := got.Records[i]
	if !slices.ContainsFunc(got.Pages, func(p carver.Page) bool {
		return p.Type == "log record" && p.Offset == r.Offset && p.Length == r.Length && bytes.Contains(p.Bytes(), r.Value)
	}) {
		t.Errorf("no log record at offset %d holds %q", r.Offset, r.Value)
	}
}

func TestValuesThatWereNeverCommittedAreMarked(t *testing.T) {
	for _, environment := range environments {
		folder := enginetest.Unpack(t, "testdata/env/"+environment)
		for name, generation := range map[string]string{"uncommitted.db": " 8", "aborted.db": " 7"} {
			found := 0
			for _, r := range examineFile(t, folder, name).Records {
				if !bytes.HasSuffix(r.Value, []byte(generation)) {
					continue
				}
				found++
				if r.Status == carver.Active && !r.Uncertain || r.Status != carver.Active && r.Commit != carver.Uncommitted {
					t.Errorf("%s/%s: %+v", environment, name, r)
				}
			}
			if found == 0 {
				t.Errorf("%s/%s: the values that were not committed are not carved", environment, name)
			}
		}
	}
}

// A copy that is made while the file is written has its first pages from one moment, and the rest from a later one.
func TestAFileCopiedWhileItIsWritten(t *testing.T) {
	for _, environment := range environments {
		folder := enginetest.Unpack(t, "testdata/env/"+environment)
		dropCheckpoint(t, folder)
		earlier := enginetest.Bytes(t, filepath.Join(folder, "behind.db"))
		later := enginetest.Bytes(t, filepath.Join(folder, "uncommitted.db"))
		for cut := minPageSize; cut < min(len(earlier), len(later)); cut += minPageSize {
			must(t, os.WriteFile(filepath.Join(folder, "copy.db"), slices.Concat(earlier[:cut], later[cut:]), 0o644))
			evidence := enginetest.File(t, filepath.Join(folder, "copy.db"))
			got := examine(t, evidence)
			isUnlinked := func(d carver.Damage) bool { return strings.Contains(d.Cause, "is not linked") }
			if slices.ContainsFunc(got.Damage, isUnlinked) && !got.Torn {
				t.Errorf("%s, cut at %d: the tree is broken, and the file is not called torn", environment, cut)
			}
			for _, key := range got.differingKeys(t, environment) {
				if !slices.Contains(got.pending, key) {
					t.Errorf("%s, cut at %d: %s is not pending", environment, cut, key)
				}
			}
			must(t, os.Remove(filepath.Join(folder, "copy.db")))
		}
	}
}

func TestALogThatWasCopiedBeforeTheFile(t *testing.T) {
	folder := enginetest.Unpack(t, "testdata/env/btree")
	must(t, os.Remove(filepath.Join(folder, "log.0000000002")))
	if got := examineFile(t, folder, "uncommitted.db"); !got.Torn || !got.says("after its log was") {
		t.Errorf("%+v", got.Condition)
	}
}

func TestEarlierLogFilesMayBeGone(t *testing.T) {
	for _, environment := range environments {
		folder := enginetest.Unpack(t, "testdata/env/"+environment)
		must(t, os.Remove(filepath.Join(folder, "log.0000000001")))
		if got := examineFile(t, folder, "current.db"); got.Behind || got.Torn {
			t.Errorf("%s: %+v", environment, got.Condition)
		}
		got := examineFile(t, folder, "uncommitted.db")
		if differing := got.differingKeys(t, environment); len(differing)+len(got.pending) > 0 {
			t.Errorf("%s: %q differ, %q are pending", environment, differing, got.pending)
		}
	}
}

func TestWhereTheLogIsLookedFor(t *testing.T) {
	for _, c := range []struct{ config, data, logs string }{
		{"set_cachesize 0 1 1\nset_lg_dir journal\r\n", ".", "journal"},
		{"set_lg_dir /var/lib/ldap/journal", ".", "journal"},
		{"# data\nadd_data_dir tables\nset_lg_dir ./journal/", "tables", "journal"},
		{"set_data_dir tables", "tables", "."},
		{"", ".", "database"},
	} {
		folder := enginetest.Unpack(t, "testdata/env/hash")
		move := func(name, to string) {
			must(t, os.MkdirAll(filepath.Join(folder, to), 0o755))
			must(t, os.Rename(filepath.Join(folder, name), filepath.Join(folder, to, name)))
		}
		move("behind.db", c.data)
		move("log.0000000001", c.logs)
		move("log.0000000002", c.logs)
		must(t, os.WriteFile(filepath.Join(folder, "DB_CONFIG"), []byte(c.config), 0o644))
		if got := examineFile(t, folder, c.data+"/behind.db"); !got.Behind {
			t.Errorf("%+v: %+v", c, got.Condition)
		}
	}
}

func TestALogThatIsNotTheFilesOwnExcusesNothing(t *testing.T) {
	folder := enginetest.Unpack(t, "testdata/env/btree")
	must(t, os.WriteFile(filepath.Join(folder, "foreign.db"), fixture(t, "env/hash/behind"), 0o644))
	if got := examineFile(t, folder, "foreign.db"); got.Behind || got.Torn || !got.says("never name it") {
		t.Errorf("another environment's log: %+v", got.Condition)
	}
	baseline := enginetest.File(t, filepath.Join(folder, "behind.db"))
	baseline.Guest = true
	if got := examine(t, baseline); got.Behind {
		t.Errorf("a baseline beside its snapshot: %+v", got.Condition)
	}
}

// An insider who knows that pending keys are excused would like their own changes to be among them.
func TestEditsThatBypassTheLogAreNotPending(t *testing.T) {
	folder := enginetest.Unpack(t, "testdata/env/btree")
	got := examineFile(t, folder, "unlogged.db")
	if differing := got.differingKeys(t, "btree"); len(differing) != 2 || got.Behind || got.Torn {
		t.Errorf("written without the environment: %q differ, %q are pending", differing, got.pending)
	}
	rewrite(t, filepath.Join(folder, "uncommitted.db"), func(data []byte) []byte {
		return bytes.ReplaceAll(data, []byte("Value 66 of"), []byte("Value 99 of"))
	})
	got = examineFile(t, folder, "uncommitted.db")
	if differing := got.differingKeys(t, "btree"); !slices.Equal(differing, []string{"item#00066"}) || got.pending != nil {
		t.Errorf("edited beside a key that the log corrects: %q differ, %q are pending", differing, got.pending)
	}
}

// Recovery would not repair this file, so the application would go on with its old values. Those must stay live.
func TestAnOlderCopyThatIsPutBackIsNotCorrected(t *testing.T) {
	for _, environment := range environments {
		got := examineFile(t, enginetest.Unpack(t, "testdata/env/"+environment), "behind.db")
		want := got.differingKeys(t, environment)
		if !got.says("older copy") || len(want) < 60 || !slices.Equal(got.pending, want) {
			t.Errorf("%s: pending %q, want %q; %+v", environment, got.pending, want, got.Condition)
		}
	}
}

func TestADamagedLog(t *testing.T) {
	folder := enginetest.Unpack(t, "testdata/env/btree")
	rewrite(t, filepath.Join(folder, "log.0000000001"), func(data []byte) []byte {
		data[5000] ^= 1
		return data
	})
	got := examineFile(t, folder, "current.db")
	if got.Behind || len(got.Damage) != 1 || got.Damage[0].Effect != carver.LosesHistory {
		t.Errorf("%+v, damage %v", got.Condition, got.Damage)
	}

	folder = enginetest.Unpack(t, "testdata/env/btree")
	rewrite(t, filepath.Join(folder, "log.0000000002"), func(data []byte) []byte {
		data[recordHeaderSize+4] = 99
		return data
	})
	if got := examineFile(t, folder, "behind.db"); !got.says("log version 99") || !got.says("may lack the last commits") {
		t.Errorf("%q", got.Warnings)
	}
}

// FuzzLog edits the records of a log. Their checksums are zeroed first, so that an edited one is still read.
func FuzzLog(f *testing.F) {
	type site struct {
		files [][]byte
		logs  []logFile
		edits []enginetest.Editor
	}
	var sites []site
	for i, environment := range environments {
		s := site{files: enginetest.Files(f, "testdata/env/"+environment+"/%s.db.zst", "behind", "uncommitted")}
		for n, name := range []string{"log.0000000001.zst", "log.0000000002.zst"} {
			data := enginetest.Bytes(f, "testdata/env/"+environment+"/"+name)
			log := logFile{image: &carver.Image{Bytes: slices.Clone(data)}, number: uint32(n + 1)}
			log.readHeader()
			end := log.records(func(r logRecord) bool {
				clear(data[uint32(r.at)+8:][:4])
				return true
			})
			s.logs = append(s.logs, log)
			s.edits = append(s.edits, enginetest.NewEditor(data[:end]))
		}
		sites = append(sites, s)
		for _, script := range enginetest.Scripts() {
			f.Add(uint8(i), uint8(i), script, script)
		}
	}
	f.Fuzz(func(t *testing.T, choice, version uint8, first, second []byte) {
		s := sites[int(choice)%len(sites)]
		opened, err := open(&carver.Image{Bytes: s.files[choice/4%2]})
		must(t, err)
		for i, script := range [][]byte{first, second} {
			log := s.logs[i]
			log.image = &carver.Image{Bytes: s.edits[i].Edit(script)}
			log.version -= uint32(version % 8)
			opened.log = append(opened.log, log)
		}
		v := opened.Survey(func(carver.Damage) {}).(*survey)
		v.LastCommit(&carver.Sink{Emit: func(*carver.Record) {}})
		for i, page := range v.Pages() {
			if page.Parts > 0 {
				v.Carve(carver.Part{Page: carver.PageIndex(i)}, &carver.Sink{
					Emit: func(*carver.Record) {}, Report: func(carver.Damage) {},
				})
			}
		}
		if c := v.Condition(); c.Behind && len(c.Warnings) == 0 {
			t.Errorf("the file is taken for behind its log, and nothing says so: %+v", v.compared)
		}
	})
}

func BenchmarkScanLog(b *testing.B) {
	opened, err := New().Open(enginetest.File(b, filepath.Join(enginetest.Unpack(b, "testdata/env/btree"), "current.db")))
	must(b, err)
	s := opened.(*store)
	b.SetBytes(int64(len(s.log[0].image.Bytes)) + int64(uint32(scanLog(s, nil).end)))
	for b.Loop() {
		scanLog(s, nil)
	}
}
