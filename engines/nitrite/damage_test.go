package nitrite

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func TestDamage(t *testing.T) {
	for _, name := range []string{"v4", "v4-lzf", "v4-deflate", "v3", "v3-lzf", "plain"} {
		t.Run(name, func(t *testing.T) { enginetest.Damage(t, New(), fixture(t, name)) })
	}
}

func hasEffect(r enginetest.Result, effects ...carver.Effect) bool {
	return slices.ContainsFunc(r.Damage, func(d carver.Damage) bool { return slices.Contains(effects, d.Effect) })
}

// Each block is blanked in turn. Nothing is invented, a changed state is never silent,
// and a document outside the block is still found.
func TestOnlyTheBlankBlockIsLost(t *testing.T) {
	for _, name := range []string{"v4", "v3"} {
		data := fixture(t, name)
		written := everWritten(t, name)
		sound := read(t, data)
		for at := int64(0); at < int64(len(data)); at += blockSize {
			damaged := slices.Clone(data)
			clear(damaged[at : at+blockSize])
			got := read(t, damaged)
			isChanged := !slices.Equal(got.Values(carver.Active), sound.Values(carver.Active))
			if isChanged && !hasEffect(got, carver.LosesRecords, carver.DoubtsState) {
				t.Errorf("%s, block at %d: the state changes, with the damage %v", name, at, got.Damage)
			}
			found := map[string]bool{}
			active := map[string]bool{}
			for _, r := range got.Records {
				if !written[pair(&r)] {
					t.Fatalf("%s, block at %d: invented %.200q", name, at, pair(&r))
				}
				if r.Status == carver.Active {
					if active[string(r.Key)] {
						t.Errorf("%s, block at %d: key %s is live twice", name, at, r.Key)
					}
					active[string(r.Key)] = true
				}
				found[pair(&r)] = found[pair(&r)] || r.Status == carver.Active || hasEffect(got, carver.DoubtsState)
			}
			for _, r := range sound.Records {
				if r.Status == carver.Active && !found[pair(&r)] && (r.Offset >= at+blockSize || r.Offset+r.Length <= at) {
					t.Errorf("%s, block at %d: lost the document at %d, with the damage %v", name, at, r.Offset, got.Damage)
					break
				}
			}
		}
	}
}

// beforeLastChange returns the live documents as they were before the collection "data" last changed.
func beforeLastChange(t *testing.T, name string) []string {
	data := fixture(t, name)
	s := opened(t, data)
	id, _ := s.mapNamed("data")
	for _, c := range s.chunks {
		if c.isWhole() && c.version >= s.byID[s.roots[id].chunk()].version {
			clear(data[c.start:c.end])
		}
	}
	return read(t, data).Values(carver.Active)
}

func TestSalvage(t *testing.T) {
	root := func(s *store) page {
		id, _ := s.mapNamed("data")
		p, err := s.pageOf(s.roots[id], id)
		if err != nil || !p.isBranch() {
			t.Fatalf("the root is no branch: %v", err)
		}
		return p
	}
	for name, test := range map[string]struct {
		spoil     func(s *store)
		cause     string
		uncertain bool
	}{
		"one store header":   {func(s *store) { s.image.Bytes[10]++ }, "store header 1", false},
		"both store headers": {func(s *store) { clear(s.image.Bytes[:2*blockSize]) }, "store header 2", false},
		"newest header":      {func(s *store) { clear(s.image.Bytes[s.head.start:][:20]) }, "searched for instead", false},
		"newest footer": {func(s *store) {
			clear(s.image.Bytes[s.head.end-footerSize : s.head.end])
		}, "has no footer", false},
		"root":        {func(s *store) { clear(root(s).bytes) }, "its header is wrong", true},
		"two parents": {func(s *store) { copy(root(s).rest, root(s).rest[8:16]) }, "two parents", true},
		"points at itself": {func(s *store) {
			binary.BigEndian.PutUint64(root(s).rest, uint64(s.roots[root(s).mapID]))
		}, "its own ancestor", true},
		"layout": {func(s *store) {
			s.head.walk(s.image.Bytes, extent{s.head.start, s.head.end}, s.numbered(), func(p page, _ bool) {
				if p.mapID == layoutMap {
					clear(p.bytes)
				}
			})
		}, "own map 0", true},
	} {
		for _, history := range histories {
			t.Run(name+"/"+history.name, func(t *testing.T) {
				data := fixture(t, history.name)
				test.spoil(opened(t, data))
				got := read(t, data)
				live := answers(t, history.name+".live")
				active := got.Values(carver.Active)
				unexpected := without(active, live)
				if test.uncertain && history.version == "MVStore 1" {
					// Format 1 does not list dead pages, so only the lost branch knew which leaves the last change emptied.
					unexpected = without(unexpected, beforeLastChange(t, history.name))
				}
				if missing := without(live, active); len(missing)+len(unexpected) > 0 {
					t.Errorf("missing %.80q, unexpected %.80q", missing, unexpected)
				}
				if !slices.ContainsFunc(got.Damage, func(d carver.Damage) bool { return strings.Contains(d.Cause, test.cause) }) {
					t.Errorf("damage %v, want %q", got.Damage, test.cause)
				}
				isSalvaged := func(r carver.Record) bool { return r.Status == carver.Active && r.Uncertain }
				if slices.ContainsFunc(got.Records, isSalvaged) != test.uncertain {
					t.Errorf("want uncertain = %v", test.uncertain)
				}
				if got.Format.Version != history.version || New().Detect(enginetest.Memory(data)) == carver.NoMatch {
					t.Errorf("not detected, or as %q", got.Format.Version)
				}
			})
		}
	}
}

// What a chunk held is not known to have been committed until its footer is there.
func TestUnfinishedChunkAccusesNobody(t *testing.T) {
	data := fixture(t, "plain")
	s := opened(t, data)
	layout, _ := s.pageOf(s.head.layout, layoutMap)
	got := read(t, data[:layout.offset])
	if !slices.Equal(got.Values(carver.Active), []string{"values/text=old"}) || !hasEffect(got, carver.DoubtsState) {
		t.Errorf("active %q, damage %v", got.Values(carver.Active), got.Damage)
	}
	accuses := func(r carver.Record) bool { return r.Status == carver.Deleted && !r.Uncertain }
	if len(got.Records) != 17 || slices.ContainsFunc(got.Records, accuses) {
		t.Errorf("records %+v", got.Records)
	}
}

func TestDeflateChecksum(t *testing.T) {
	data := fixture(t, "v4-deflate")
	records := read(t, data).Records
	r := records[slices.IndexFunc(records, func(r carver.Record) bool { return r.Status == carver.Active })]
	data[r.Offset+r.Length-1]++
	if got := read(t, data); len(got.Damage) != 1 || !strings.Contains(got.Damage[0].Cause, "checksum") {
		t.Errorf("damage %v", got.Damage)
	}
}
