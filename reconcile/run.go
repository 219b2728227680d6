package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"radarfs/carver"
	"radarfs/internal/inventory"
	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/baseline"
	"radarfs/reconcile/internal/hints"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// Run reconciles the case. It does the work once, and later calls return the same result, which the caller must not
// change. It returns an error if ctx ends first, and may then be called again. It also returns one if an input shrinks
// or fails while it is read. Bytes or lines that make no sense are no error: the result lists them.
func (c *Case) Run(ctx context.Context) (*Result, error) {
	result, _, err := c.runOnce(ctx, false)
	return result, err
}

// FindLeads lists the remnants that the log does not explain, but which lie in slack or cannot be proved whole.
// They accuse no one. The caller must not change the list. Errors are those of [Case.Run].
func (c *Case) FindLeads(ctx context.Context) ([]Finding, error) {
	_, leads, err := c.runOnce(ctx, true)
	return leads, err
}

// Result is [Case.Run] with no context. It panics where Run returns an error.
func (c *Case) Result() *Result {
	result, err := c.Run(context.Background())
	parallel.Raise(err)
	return result
}

// Leads is [Case.FindLeads] with no context. It panics where FindLeads returns an error.
func (c *Case) Leads() []Finding {
	leads, err := c.FindLeads(context.Background())
	parallel.Raise(err)
	return leads
}

func (c *Case) runOnce(ctx context.Context, needsLeads bool) (*Result, []Finding, error) {
	select {
	case c.busy <- struct{}{}:
		defer func() { <-c.busy }()
	case <-ctx.Done():
		return nil, nil, ctx.Err()
	}
	if c.result != nil && (c.hasLeads || !needsLeads) {
		return c.result, c.leads, nil
	}
	if c.closed.Load() {
		return nil, nil, fmt.Errorf("%s: the case is closed", c.options.Snapshot)
	}
	var (
		withLeads = needsLeads || c.options.WithLeads
		result    *Result
		leads     []Finding
		err       error
	)
	fault := parallel.Guard(func() { result, leads, err = c.reconcile(ctx, withLeads) })
	if err := errors.Join(fault, err); err != nil {
		return nil, nil, err
	}
	if c.result == nil {
		c.result = result
	}
	c.leads, c.hasLeads = leads, withLeads
	return c.result, c.leads, nil
}

func (c *Case) reconcile(ctx context.Context, withLeads bool) (r *Result, leads []Finding, err error) {
	if !c.Comparable() {
		nothing := func(auditlog.Position) bool { return false }
		return &Result{Damage: c.Damage(), Log: c.log.Facts(), Warnings: c.warnings(), authorizes: nothing}, nil, nil
	}
	t, err := readTables(ctx, c, withLeads)
	if err != nil {
		return nil, nil, err
	}
	c.stage("reconciling")
	r = &Result{Log: c.log.Facts(), Damage: c.damageSoFar(), ChangedPages: c.countChangedPages()}
	db := &rules.Database{
		Traits: t.traits, Doubts: c.doubts(), HasBaseline: c.baseline != nil,
		Skew:               cmp.Or(c.options.LogSkew, DefaultLogSkew),
		RevisionsAreWrites: c.snapshot.Format().History == carver.OrderedWrites,
		IgnoresFields:      len(c.options.Carver.IgnoreFields) > 0,
	}
	if c.baseline != nil && c.options.Rules == Full {
		place, err := placeBaseline(ctx, t, db, c.options.BaselineTime)
		if err != nil {
			return nil, nil, err
		}
		db.BaselineAt, db.EarliestBaselineAt = place.At, place.Earliest
		r.Moment, db.BaselineTime = c.momentAt(place.At)
	}
	v, err := judge(ctx, t, db, c.options.Rules)
	if err != nil {
		return nil, nil, err
	}
	t.release()

	r.authorizes = v.authorizes
	r.Active, r.Deleted = v.countRecords(c.snapshot, t.names)
	d := newDescriber(c, t, db, r)
	selected := d.selected(v.findings, v.placer)
	r.Findings = d.describe(selected, v.placer)
	r.EngineWrites = d.describe(d.selected(v.engineWrites, v.placer), v.placer)
	reviews := []func(context.Context, *Result) error{
		t.reviewMappedValues, c.reviewContainers, c.reviewOwnedRecords, c.reviewAmbiguousCollections,
	}
	for _, review := range reviews {
		if err := review(ctx, r); err != nil {
			return nil, nil, err
		}
	}
	leads = d.describe(d.selected(v.leads, v.leadPlacer), v.leadPlacer)
	r.NothingSelected = len(r.Findings) == 0 && len(c.options.Carver.Collections) > 0 &&
		!slices.ContainsFunc(t.collectionNames(1, t.loggedNames), c.snapshot.Selects)
	r.Hints = hints.For(c.signs(t, v, selected, r))
	r.Warnings = slices.Concat(c.warnings(), v.warnings(), r.Warnings)
	return r, leads, nil
}

// placeBaseline finds the place in the log at which the baseline was taken. taken is its time, or zero.
func placeBaseline(ctx context.Context, t *tables, db *rules.Database, taken time.Time) (baseline.Place, error) {
	window := baseline.Window{To: t.log.End()}
	if !taken.IsZero() {
		var err error
		window, err = baseline.WindowAround(ctx, t.log, taken)
		if err != nil {
			return baseline.Place{}, err
		}
	}
	if window.From >= window.To {
		return baseline.Place{At: window.From, Earliest: window.From}, nil
	}
	scores := baseline.NewScores(t.log.End())
	_, err := t.eachKey(ctx, false, func(replayer *replay.Replayer) keyVisitor {
		return scoring{baseline.NewScorer(db, replayer, scores)}
	})
	return scores.Best(window), err
}

// scoring visits keys to score their entries. Scoring a key again overwrites its scores, so there is nothing to keep.
type scoring struct{ scorer *baseline.Scorer }

func (s scoring) settle(*replay.Entry, *inventory.Record) bool { return false }
func (s scoring) examine(key *joinedKey)                       { s.scorer.Score(&key.Key) }
func (s scoring) keep(*joinedKey)                              {}

// momentAt describes the place of the baseline. It also returns the time of the last entry before it.
func (c *Case) momentAt(at auditlog.Position) (Moment, auditlog.Time) {
	moment := Moment{Given: !c.options.BaselineTime.IsZero()}
	last, ok := c.log.Before(at)
	if !ok {
		return moment, auditlog.NoTime
	}
	logged := c.log.NewReader().At(last).Time
	moment.After, moment.Time = c.log.Place(last), logged.UTC()
	return moment, logged
}

func (c *Case) countChangedPages() (n int) {
	if c.baseline == nil {
		return 0
	}
	for _, twin := range c.twins() {
		if twin == carver.NoPage {
			n++
		}
	}
	return n
}

func (c *Case) warnings() []string {
	var warnings []string
	for _, s := range []*carver.Snapshot{c.snapshot, c.baseline} {
		if s == nil {
			continue
		}
		for _, warning := range s.Warnings() {
			warnings = append(warnings, s.Path()+": "+warning)
		}
	}
	return append(warnings, c.log.Facts().Warnings...)
}
