package bbolt

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
)

// copyWhileWriting reads the file in pieces, with commits in between that leave the first 20 keys alone.
func (r running) copyWhileWriting(random *rand.Rand) []byte {
	var copied []byte
	for data := r.file(); len(copied) < len(data); {
		copied = append(copied, data[len(copied):min(len(copied)+(2+random.IntN(12))*pageSize, len(data))]...)
		for range 1 + random.IntN(2) {
			data = r.put("later", 20+random.IntN(380), 400, 400)
		}
	}
	return copied
}

func TestTornCopyHasEachKeyOnce(t *testing.T) {
	for seed := range uint64(20) {
		data := start(t, seed%3 == 0).copyWhileWriting(rand.New(rand.NewPCG(seed, 0)))
		seen := map[string]bool{}
		for _, r := range read(t, data).Records {
			if r.Status != carver.Active || r.Unplaced {
				continue
			}
			if seen[string(r.Key)] {
				t.Fatalf("seed %d: %s is live twice", seed, r.Key)
			}
			seen[string(r.Key)] = true
		}
	}
}

func isCertain(value string) func(carver.Record) bool {
	return func(r carver.Record) bool {
		return r.Status == carver.Active && !r.Uncertain && bytes.HasPrefix(r.Value, []byte(value))
	}
}

func TestTreeAndFreeListOfDifferentCommits(t *testing.T) {
	torn := 0
	for seed := range uint64(20) {
		data := start(t, false).copyWhileWriting(rand.New(rand.NewPCG(seed, 0)))
		got := read(t, data)
		i := slices.IndexFunc(got.Damage, func(d carver.Damage) bool { return strings.Contains(d.Cause, "both in the tree") })
		if i < 0 || got.Damage[i].Effect == carver.DoubtsState {
			continue
		}
		torn++
		if !conditionOf(t, data).Torn || !slices.ContainsFunc(got.Records, isCertain("first")) {
			t.Errorf("seed %d: condition %+v", seed, conditionOf(t, data))
		}
		for _, r := range got.Records {
			if r.Offset/pageSize == got.Damage[i].Offset/pageSize && isCertain("")(r) {
				t.Errorf("seed %d: %s is certain on a free page", seed, r.Key)
			}
		}
	}
	if torn == 0 {
		t.Error("no copy is called torn for its free list")
	}
}

// The meta pages are some commits older than the rest, which ends with a transaction that was killed.
func TestSalvagedLeavesOfATornCopy(t *testing.T) {
	certain := 0
	for commits := 1; commits < 6; commits++ {
		for _, killed := range [][3]int{{200, 201, 1}, {100, 400, 70}, {400, 500, 1}} {
			r := start(t, false)
			metas := r.file()
			for i := range commits {
				r.put("later", 50+30*i, 400, 170)
			}
			data := withMetaPagesOf(metas, r.put("killed", killed[0], killed[1], killed[2]))
			s := surveyOf(t, data)
			for _, record := range read(t, data).Records {
				index := slices.IndexFunc(s.Pages(), func(p carver.Page) bool { return p.Offset+p.Length > record.Offset })
				if s.IsReached(carver.PageIndex(index)) || !isCertain("")(record) {
					continue
				}
				certain++
				if isCertain("killed")(record) {
					t.Errorf("%d commits, then %v: %s is certain", commits, killed, record.Key)
				}
			}
		}
	}
	if certain == 0 {
		t.Error("no salvaged record is certain")
	}
}
