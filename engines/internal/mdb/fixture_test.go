package mdb_test

import (
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/lmdb"
	"radarfs/engines/mdbx"
	"radarfs/internal/enginetest"
)

type entry struct{ collection, key, value string }

func entryOf(r carver.Record) entry {
	if r.Unplaced {
		r.Collection = anywhere
	}
	return entry{r.Collection, string(r.Key), string(r.Value)}
}

const anywhere = "?"

// fixture is a file from one of the two engines' testdata, and what its writer put there.
type fixture struct {
	engine carver.Engine
	data   []byte
	live   map[entry]bool
	ever   map[entry]bool // live or past, in its collection or anywhere
}

func load(t testing.TB, name string) fixture {
	t.Helper()
	folder, base := path.Split(name)
	f := fixture{engine: lmdb.New(), live: map[entry]bool{}, ever: map[entry]bool{}}
	if folder == "mdbx/" {
		f.engine = mdbx.New()
	}
	stem := "../../" + folder + "testdata/" + base
	f.data = enginetest.Bytes(t, stem+".db.zst")
	for line := range strings.Lines(string(enginetest.Bytes(t, stem+".tsv.zst"))) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		key, keyErr := strconv.Unquote(fields[2])
		value, valueErr := strconv.Unquote(fields[3])
		if keyErr != nil || valueErr != nil {
			t.Fatalf("%s: cannot read %q", name, line)
		}
		f.ever[entry{fields[1], key, value}], f.ever[entry{anywhere, key, value}] = true, true
		if fields[0] == "live" {
			f.live[entry{fields[1], key, value}] = true
		}
	}
	return f
}

func (f fixture) read(t testing.TB, data []byte) enginetest.Result {
	t.Helper()
	return enginetest.Read(t, f.engine, enginetest.Memory(data))
}

// altered reads a copy of the file after a change.
func (f fixture) altered(t testing.TB, change func(data []byte)) enginetest.Result {
	t.Helper()
	data := slices.Clone(f.data)
	change(data)
	return f.read(t, data)
}

func (f fixture) open(t testing.TB) carver.Store {
	t.Helper()
	store, err := f.engine.Open(enginetest.Memory(f.data))
	if err != nil {
		t.Fatal(err)
	}
	return store
}

func active(result enginetest.Result) map[entry]bool {
	found := map[entry]bool{}
	for _, r := range result.Records {
		if r.Status == carver.Active {
			found[entryOf(r)] = true
		}
	}
	return found
}

// checkCertain fails if a record that is not marked uncertain was never written, or is not live though called so.
func (f fixture) checkCertain(t testing.TB, what string, result enginetest.Result) {
	t.Helper()
	for _, r := range result.Records {
		if e := entryOf(r); !r.Uncertain && (!f.ever[e] || r.Status == carver.Active && !f.live[e]) {
			t.Fatalf("%s: %s record %.60q at %d is wrong", what, r.Status, e, r.Offset)
		}
	}
}

func reports(result enginetest.Result, words string) bool {
	return slices.ContainsFunc(result.Damage, func(d carver.Damage) bool { return strings.Contains(d.Cause, words) })
}

// firstPage returns the first live page of a type.
func firstPage(t testing.TB, result enginetest.Result, pageType string) carver.Page {
	t.Helper()
	i := slices.IndexFunc(result.Pages, func(p carver.Page) bool { return p.Live && p.Type == pageType })
	if i < 0 {
		t.Fatalf("the fixture has no live %s page", pageType)
	}
	return result.Pages[i]
}
