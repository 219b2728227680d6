package reconcile_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"radarfs/internal/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

const absent = "_"

type logged struct{ op, key, old, new string }

// A model is a case so small that the full rules can be applied just as they are worded.
type model struct {
	baseline map[string]string // nil if there is none
	log      []logged
	live     map[string]string
	past     map[string][]string
}

var modelKeys = []string{"a", "b", "c"}

func drawModel(t *rapid.T) model {
	value := rapid.SampledFrom([]string{"A", "B", "C"})
	state := rapid.MapOf(rapid.SampledFrom(modelKeys), value)
	m := model{live: state.Draw(t, "live")}
	m.past = rapid.MapOf(rapid.SampledFrom(modelKeys), rapid.SliceOfN(value, 0, 3)).Draw(t, "past")
	if rapid.Bool().Draw(t, "has baseline") {
		m.baseline = state.Draw(t, "baseline")
	}
	m.log = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) logged {
		op := rapid.SampledFrom([]string{"insert", "update", "delete"}).Draw(t, "op")
		e := logged{op, rapid.SampledFrom(modelKeys).Draw(t, "key"), absent, absent}
		if e.op != "insert" {
			e.old = value.Draw(t, "old")
		}
		if e.op != "delete" {
			e.new = value.Draw(t, "new")
		}
		return e
	}), 0, 8).Draw(t, "log")
	return m
}

// moment is the earliest number of entries after which the log agrees with the baseline on the most keys.
func (m model) moment() (moment int) {
	best := -1
	for n := 0; n <= len(m.log) && m.baseline != nil; n++ {
		says := map[string]string{}
		for _, e := range slices.Backward(m.log) {
			says[e.key] = e.old
		}
		for _, e := range m.log[:n] {
			says[e.key] = e.new
		}
		agreeing := 0
		for key, value := range says {
			if value == cmp.Or(m.baseline[key], absent) {
				agreeing++
			}
		}
		if agreeing > best {
			best, moment = agreeing, n
		}
	}
	return moment
}

func change(key, from, to string) string {
	kind := "update"
	if from == absent {
		kind = "insert"
	} else if to == absent {
		kind = "delete"
	}
	return fmt.Sprintf("%s %s %s %s", kind, key, from, to)
}

func (m model) findings() (findings []string) {
	for _, key := range modelKeys {
		state := cmp.Or(m.baseline[key], absent)
		known := []string{state}
		reach := func(next string) {
			if next != state {
				findings = append(findings, change(key, state, next))
			}
		}
		for i, e := range m.log {
			if e.key == key {
				known = append(known, e.old, e.new)
				if i >= m.moment() {
					reach(e.old)
					state = e.new
				}
			}
		}
		live := cmp.Or(m.live[key], absent)
		reach(live)
		for _, value := range m.past[key] {
			if value == live || slices.Contains(known, value) {
				continue
			}
			if live != absent && live == state {
				findings = append(findings, change(key, live, value))
			}
			findings = append(findings, change(key, value, live))
			known = append(known, value)
		}
	}
	return findings
}

func (m model) story() story {
	var baseline, log, snapshot []string
	for _, key := range modelKeys {
		if value, ok := m.baseline[key]; ok {
			baseline = append(baseline, "live - "+key+" "+value)
		}
		if value, ok := m.live[key]; ok {
			snapshot = append(snapshot, "live - "+key+" "+value)
		}
		for _, value := range m.past[key] {
			snapshot = append(snapshot, "past - "+key+" "+value)
		}
	}
	if m.baseline != nil {
		baseline = append(baseline, "blank")
	}
	for _, e := range m.log {
		log = append(log, strings.Join([]string{e.op, e.key, e.old, e.new}, " "))
	}
	// A last entry that is in the snapshot shows that the log does not run past it.
	log, snapshot = append(log, "insert last _ Z"), append(snapshot, "live - last Z")
	return story{
		baseline: strings.Join(baseline, "; "), log: strings.Join(log, "; "), snapshot: strings.Join(snapshot, "; "),
	}
}

func TestRulesAgreeWithTheirModel(t *testing.T) {
	folder := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		m := drawModel(t)
		if got, want := tell(m.story().open(t, folder).Result().Findings), strings.Join(m.findings(), "; "); got != want {
			t.Fatalf("%+v\n got %s\nwant %s", m.story(), got, want)
		}
	})
}
