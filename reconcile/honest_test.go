package reconcile_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"radarfs/carver"
	"radarfs/reconcile"
)

// A terseApplication is honest, and its log says as little as the format allows: it may leave out
// collections and old values, and log only the fields that change.
type terseApplication struct {
	t                       *rapid.T
	named, omitsOld, fields bool
	collections             []string
	live                    map[[2]string][2]int // by collection and key: the fields a and b
	log, past               []string
	serial, values          int // after so many values, if not zero, they recur
}

func document(fields [2]int) string { return fmt.Sprintf(`{"a":%d,"b":%d}`, fields[0], fields[1]) }

func (d *terseApplication) write() {
	collection := rapid.SampledFrom(d.collections).Draw(d.t, "collection")
	place := [2]string{collection, rapid.SampledFrom([]string{"k", "g"}).Draw(d.t, "key")}
	name := place[1]
	if d.named {
		name = place[0] + "/" + name
	}
	d.serial++
	if d.values > 0 {
		d.serial = rapid.IntRange(1, d.values).Draw(d.t, "value")
	}
	old, had := d.live[place]
	next, claim := [2]int{d.serial, old[1]}, document(old)
	if d.omitsOld {
		claim = absent
	}
	entry := "update " + name + " " + claim + " " + document(next)
	d.live[place] = next
	switch {
	case !had && d.omitsOld:
		entry = "put " + name + " _ " + document(next)
	case !had:
		entry = "insert " + name + " _ " + document(next)
	case rapid.IntRange(0, 2).Draw(d.t, "delete") == 0:
		entry = "delete " + name + " " + claim + " _"
		delete(d.live, place)
	case d.fields:
		entry = fmt.Sprintf(`update_fields %s {"a":%d} {"a":%d}`, name, old[0], next[0])
	}
	d.log = append(d.log, entry)
	if had && rapid.Bool().Draw(d.t, "remnant") {
		d.past = append(d.past, "past= "+place[0]+" "+place[1]+" "+document(old))
	}
}

func (d *terseApplication) listing() string {
	lines := []string{"live= x other {}", "live= " + d.collections[len(d.collections)-1] + " another {}"}
	for place, fields := range maps.All(d.live) {
		lines = append(lines, "live= "+place[0]+" "+place[1]+" "+document(fields))
	}
	slices.Sort(lines)
	return strings.Join(append(lines, d.past...), "; ")
}

// isVague reports whether nothing in an entry need tell its collection. The place of a baseline in such a log
// can be guessed wrong. The findings are then uncertain, unless the log also starts late.
func (d *terseApplication) isVague() bool { return d.values > 0 && !d.named && len(d.collections) > 1 }

func TestHonestButTerseLogGivesNoFinding(t *testing.T) {
	folder := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		d := &terseApplication{
			t: t, named: rapid.Bool().Draw(t, "named"), omitsOld: rapid.Bool().Draw(t, "omits old values"),
			fields:      rapid.Bool().Draw(t, "fields"),
			collections: []string{"x", "y", "z"}[:rapid.IntRange(1, 3).Draw(t, "collections")], live: map[[2]string][2]int{},
			log: []string{"insert other _ {}", "insert another _ {}"},
		}
		var s story
		if rapid.Bool().Draw(t, "recurring") {
			d.values = 3
		}
		for range rapid.IntRange(0, 10).Draw(t, "before") {
			d.write()
		}
		if rapid.Bool().Draw(t, "baseline") {
			s.baseline = d.listing()
			if !d.isVague() && rapid.Bool().Draw(t, "late log") {
				d.log = nil
			}
		}
		for range rapid.IntRange(0, 10).Draw(t, "after") {
			d.write()
		}
		s.log, s.snapshot = strings.Join(d.log, "; "), d.listing()
		findings := s.open(t, folder).Result().Findings
		isWrong := func(f reconcile.Finding) bool { return !f.Uncertain || !d.isVague() || s.baseline == "" }
		if slices.ContainsFunc(findings, isWrong) {
			t.Fatalf("baseline %s\nlog      %s\nsnapshot %s\ngives    %s", s.baseline, s.log, s.snapshot, tell(findings))
		}
	})
}

// FuzzRules gives the rules inputs that make no sense. They must still end, with findings that are whole.
func FuzzRules(f *testing.F) {
	f.Add("live x k A; past ? k B", `insert k _ A; update_fields k {"a":1} {"a":2}; delete y/k _ _`,
		`live+ x k B; live= y k {"a":2}; tombstone ? g; slack x k C`, false)
	f.Add("", "put k _ A; insert k _ B; update k C D", "live x k A; live y k B; past x k C; damage", true)
	f.Add("past#1 - k A; live#2 - k B", "update k C D; update k B C; put k _ A; put k _ A",
		"past#1 - k A; past#2 - k B; tombstone@#3 - k; live#4 - k D; last - k", false)
	folder := f.TempDir()
	f.Fuzz(func(t *testing.T, baseline, log, snapshot string, paper bool) {
		s := story{baseline: baseline, log: "insert first _ A; " + log, snapshot: snapshot}
		s.options.LogSkew, s.traits.History = reconcile.DefaultLogSkew, carver.History(len(log)%3)
		if paper {
			s.options.Rules = reconcile.Paper
		}
		c := s.open(t, folder)
		for _, finding := range slices.Concat(c.Result().Findings, c.Leads()) {
			if finding.New.Present == (finding.Kind == reconcile.Delete) || len(finding.Evidence)+len(finding.LogLines) == 0 {
				t.Fatalf("%+v", finding)
			}
		}
	})
}
