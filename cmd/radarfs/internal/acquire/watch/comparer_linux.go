package watch

import (
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/cmd/radarfs/internal/acquire/store"
)

const (
	maxChanges = 100 // that one line lists
	maxQueued  = 64
)

// changesLine follows an alarm, and says which records differ from the snapshot before.
type changesLine struct {
	Time     time.Time      `json:"ts"`
	Class    classify.Class `json:"class"`
	Reasons  []string       `json:"reasons"`
	Snapshot string         `json:"snapshot"`
	Baseline string         `json:"baseline"`
	*changes                // nil if they are not known
	Notes    []string       `json:"notes,omitempty"`
	Error    string         `json:"error,omitempty"`
}

type changes struct {
	Unlogged int          `json:"unlogged"`
	Logged   int          `json:"logged"`
	Records  []changeJSON `json:"changes"` // the unlogged ones, then the logged from the latest back
}

type changeJSON struct {
	Kind       string  `json:"kind"`
	Collection string  `json:"collection"`
	Key        *string `json:"key,omitempty"`
	KeyBase64  []byte  `json:"key_base64,omitempty"`
	Logged     bool    `json:"logged"`
	Uncertain  bool    `json:"uncertain,omitempty"`
}

// The comparer reconciles snapshots, in the order in which they were taken.
type comparer struct {
	compare func(dataFile, baseline string, logs []string, visit func(Change)) (Comparison, error)
	out     *printer
	queue   chan func()
}

func newComparer(o Options, out *printer) *comparer {
	return &comparer{o.Compare, out, make(chan func(), maxQueued)}
}

func (c *comparer) run() {
	for job := range c.queue {
		job()
	}
}

// add never waits, since the next snapshot matters more than this comparison.
func (c *comparer) add(snapshot, baseline *store.Snapshot) {
	line := changesLine{
		Class: classify.Suspicious, Reasons: snapshot.Manifest.Trigger.Reasons,
		Snapshot: snapshot.Folder, Baseline: baseline.Folder,
	}
	unpinSnapshot, unpinBaseline := snapshot.Pin(), baseline.Pin()
	finish := func() {
		unpinSnapshot()
		unpinBaseline()
		line.Time = time.Now().UTC()
		printLine(c.out, line)
	}
	select {
	case c.queue <- func() { c.fill(&line, snapshot, baseline); finish() }:
	default:
		line.Error = "not compared: too many comparisons are waiting; run radarfs reconcile SNAPSHOT --baseline BASELINE"
		finish()
	}
}

func (c *comparer) fill(line *changesLine, snapshot, baseline *store.Snapshot) {
	found := &changes{Records: []changeJSON{}}
	var logged []changeJSON
	m := snapshot.Manifest
	isInDoubt := !m.Consistent || !baseline.Manifest.Consistent || slices.Contains(m.Notes, manifest.LinesMayBeLost)
	visit := func(change Change) {
		if change.Logged {
			found.Logged++
			logged = append(logged[max(0, len(logged)-maxChanges):], change.asJSON())
			return
		}
		found.Unlogged++
		if found.Unlogged <= maxChanges {
			change.Uncertain = change.Uncertain || isInDoubt
			found.Records = append(found.Records, change.asJSON())
		}
	}
	before := baseline.Manifest.DataFile(baseline.Folder)
	comparison, err := c.compare(m.DataFile(snapshot.Folder), before, m.AuditLogs(snapshot.Folder), visit)
	if err != nil {
		line.Error = fmt.Sprintf("not compared: %v", err)
		return
	}
	slices.Reverse(logged)
	found.Records = append(found.Records, logged[:min(len(logged), maxChanges-len(found.Records))]...)
	line.changes = found
	line.Notes = append(comparison.Warnings, m.Notes...)
}

func (c Change) asJSON() changeJSON {
	j := changeJSON{Kind: c.Kind, Collection: c.Collection, Logged: c.Logged, Uncertain: c.Uncertain}
	if utf8.Valid(c.Key) {
		j.Key = new(string(c.Key))
	} else {
		j.KeyBase64 = append([]byte(nil), c.Key...)
	}
	return j
}
