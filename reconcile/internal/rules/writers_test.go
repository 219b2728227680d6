package rules_test

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/reconcile/internal/rules"
)

// A busyRecord is one record that several writers change. Each logs a little after its commit.
type busyRecord struct {
	random                                  *rand.Rand
	values                                  int // after so many, values recur
	oldValues, fieldLevel, wholeSeconds     bool
	keepsRevisions, losesRevisions, retries bool

	now       float64
	revisions []string
	lines     []timedLine
}

type timedLine struct {
	written float64
	text    string
}

func newBusyRecord(seed uint64) *busyRecord {
	random := rand.New(rand.NewPCG(seed, 0))
	oneIn := func(n int) bool { return random.IntN(n) == 0 }
	r := &busyRecord{
		random: random, values: []int{3, 1 << 30}[random.IntN(2)], oldValues: !oneIn(4), fieldLevel: oneIn(4),
		wholeSeconds: oneIn(3), keepsRevisions: oneIn(2), losesRevisions: oneIn(3), retries: oneIn(3),
	}
	r.oldValues = r.oldValues || r.fieldLevel
	return r
}

func (r *busyRecord) live() string {
	if len(r.revisions) == 0 {
		return "absent"
	}
	return r.revisions[len(r.revisions)-1]
}

func (r *busyRecord) commit() {
	r.now += []float64{0.001, 0.01, 0.05, 5}[r.random.IntN(4)]
	old, value := r.live(), r.live()
	for value == old {
		value = fmt.Sprintf(`{"n":%d}`, r.random.IntN(r.values))
	}
	var text string
	switch {
	case old == "absent":
		text = "insert k=" + value
	case r.random.IntN(8) == 0:
		text, value = "delete k", "absent"
	case r.fieldLevel:
		text = "update_fields k=" + value
	default:
		text = "update k=" + value
	}
	if r.oldValues && old != "absent" {
		text += " was " + old
	}
	written := r.now + r.random.Float64()*[]float64{0.001, 0.02, 0.2}[r.random.IntN(3)]
	stamp := written
	if r.wholeSeconds {
		stamp = float64(int(written))
	}
	text += fmt.Sprintf(" at %f by w%d", stamp, len(r.lines))
	r.revisions = append(r.revisions, value)
	r.lines = append(r.lines, timedLine{written, text})
	if r.retries && r.random.IntN(10) == 0 {
		r.lines = append(r.lines, timedLine{written + r.random.Float64()/10, text})
	}
}

func (r *busyRecord) commits() {
	for range 1 + r.random.IntN(40) {
		r.commit()
	}
}

func (r *busyRecord) story(t *testing.T) (*story, string) {
	slices.SortStableFunc(r.lines, func(a, b timedLine) int { return cmp.Compare(a.written, b.written) })
	var text strings.Builder
	for _, line := range r.lines {
		fmt.Fprintln(&text, "log", line.text)
	}
	kept := r.revisions[len(r.revisions)-1:]
	if r.keepsRevisions && r.losesRevisions {
		kept = r.revisions[r.random.IntN(len(r.revisions)):]
	} else if r.keepsRevisions {
		kept = r.revisions
	}
	fmt.Fprintln(&text, "stored", strings.Join(kept, " "))
	s, err := parseStory(text.String())
	if err != nil {
		t.Fatal(err)
	}
	return s, text.String()
}

var busySeeds = flag.Uint64("seeds", 900, "how many random histories of busy writers to try")

// The search for an order may give up, which leaves an uncertain finding. That must be very rare.
func TestHonestWritersGiveNoFinding(t *testing.T) {
	var inDoubt uint64
	for seed := range *busySeeds {
		r := newBusyRecord(seed)
		r.commits()
		s, text := r.story(t)
		outcome := s.check()
		if slices.ContainsFunc(outcome.Findings, func(f rules.Finding) bool { return !f.Uncertain }) {
			t.Errorf("seed %d:\n%s----\n%s", seed, text, s.tell(outcome))
		} else if len(outcome.Findings) > 0 {
			inDoubt++
		}
	}
	t.Logf("%d of %d histories gave an uncertain finding", inDoubt, *busySeeds)
	if inDoubt > *busySeeds/1000 {
		t.Error("that is more than one in a thousand")
	}
}

// The search for an order may miss the best, and then tells one rollback as several changes. That must be rare.
func TestARollbackAmidWritersIsFound(t *testing.T) {
	var toldAsSeveral uint64
	for seed := range *busySeeds {
		r := newBusyRecord(seed)
		r.values, r.oldValues, r.retries = 1<<30, true, false
		r.commits()
		r.commit()
		r.revisions = append(r.revisions, r.revisions[len(r.revisions)-2])
		if r.random.IntN(2) == 0 {
			r.commits()
		}
		s, text := r.story(t)
		outcome := s.check()
		if len(outcome.Findings) == 0 || outcome.Findings[0].Uncertain {
			t.Errorf("seed %d:\n%s----\n%s", seed, text, s.tell(outcome))
		}
		if len(outcome.Findings) > 1 {
			toldAsSeveral++
		}
	}
	t.Logf("%d of %d rollbacks were told as several changes", toldAsSeveral, *busySeeds)
	if toldAsSeveral > *busySeeds/100 {
		t.Error("that is more than one in a hundred")
	}
}
