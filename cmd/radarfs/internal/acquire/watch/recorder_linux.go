package watch

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/store"
)

// normalEvery is how often normal decisions are printed, in groups.
const normalEvery = time.Second

// The recorder acts on decisions.
type recorder struct {
	policy    *policy.Policy
	notice    func(string)
	store     *store.Store
	inbox     *inbox
	out       *printer
	comparer  *comparer
	protected *protected
	pace      pace

	normal, pending []decisionGroup // pending ones wait for a snapshot
	writes          writes
	window          *policy.Window // that was open at the last step
	printed         time.Time
	nextProbe       time.Time
}

func newRecorder(o Options, snapshots *store.Store, box *inbox, out *printer) *recorder {
	return &recorder{
		policy: o.Policy, notice: o.Notice, store: snapshots, inbox: box, out: out,
		comparer: newComparer(o, out), protected: newProtected(o),
		pace: pace{interval: o.Policy.Snapshots.Interval, repeats: map[string]repeat{}},
	}
}

// baseline takes the snapshot that the first alarm is compared with. It also proves that snapshots can be taken.
func (r *recorder) baseline() error {
	r.window = r.policy.WindowAt(time.Now())
	capture, err := r.store.Capture(context.Background())
	var snapshot *store.Snapshot
	if err == nil {
		r.protected.changes(capture)
		snapshot, _, err = r.store.Publish(capture, manifest.Trigger{Class: "baseline", Reasons: []string{}})
	}
	switch {
	case err == nil:
		remarks := append([]string{snapshot.Manifest.Method}, snapshot.Manifest.Notes...)
		r.notice(fmt.Sprintf("baseline %s (%s)", snapshot.Folder, strings.Join(remarks, "; ")))
	case r.store.Latest() == nil:
		return fmt.Errorf("the first snapshot failed: %w", err)
	default: // a full store must not keep the alarms from starting again
		r.notice(fmt.Sprintf("warning: no new baseline could be taken, so %s serves: %v", r.store.Latest().Folder, err))
	}
	return nil
}

func (r *recorder) run(sensed <-chan struct{}) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-sensed:
			r.step(true)
			r.printNormal()
			return
		case <-r.inbox.wake:
			r.step(false)
		case <-ticker.C:
			r.store.Hold()
			r.step(false)
		}
	}
}

func (r *recorder) step(last bool) {
	groups, w := r.inbox.take()
	r.writes.add(w)
	for _, f := range groups {
		r.enqueue(f)
	}
	now := time.Now()
	// At the edge of a window nothing waits, so that one capture does not hold the writes of both sides.
	window := r.policy.WindowAt(now)
	hurry := last || window != r.window
	r.window = window
	snapshotDue := len(r.pending) > 0 && (hurry || !now.Before(r.pace.due(r.pending)))
	if snapshotDue || now.Sub(r.printed) >= normalEvery {
		r.printNormal()
	}
	switch {
	case snapshotDue:
		r.snapshot()
	case len(r.policy.Protected) > 0 && r.writes.event.Kind != 0 && (hurry || !now.Before(r.nextProbe)):
		r.probe()
	}
}

func (r *recorder) printNormal() {
	r.out.groups(r.normal, outcome{})
	r.normal, r.printed = nil, time.Now()
}

func (r *recorder) enqueue(f decisionGroup) {
	if f.Class == classify.Normal {
		r.normal = addToGroups(r.normal, f)
	} else {
		r.pending = addToGroups(r.pending, f)
	}
}

func (r *recorder) snapshot() {
	// The line comes after the snapshot, which may take long.
	t := triggerOf(r.pending)
	if t.Class == string(classify.Suspicious) && !slices.ContainsFunc(r.pending, r.mayBeHousekeeping) {
		r.notice(fmt.Sprintf("suspicious: %s; taking a snapshot", strings.Join(t.Reasons, ", ")))
	}
	capture, err := r.store.Capture(context.Background())
	if err != nil {
		r.finish(outcome{}, err)
		return
	}
	r.checkProtected(capture)
	r.excuseHousekeeping(capture)
	if len(r.pending) == 0 {
		capture.Discard()
		return
	}
	r.publish(capture)
}

func (r *recorder) mayBeHousekeeping(f decisionGroup) bool {
	return r.policy.Silence.Housekeeping && slices.Equal(f.Reasons, []classify.Reason{classify.LogSilent})
}

// excuseHousekeeping withdraws the alarms of silence if reconciling shows, beyond doubt, that nothing unlogged changed.
func (r *recorder) excuseHousekeeping(capture *store.Capture) {
	if !slices.ContainsFunc(r.pending, r.mayBeHousekeeping) || !capture.Consistent() {
		return
	}
	baseline := r.baselineOfAlarms()
	before := baseline.Manifest.DataFile(baseline.Folder)
	unlogged := false
	found, err := r.comparer.compare(capture.DataFile(), before, capture.AuditLogs(), func(c Change) {
		unlogged = unlogged || !c.Logged
	})
	if err != nil || unlogged || !found.Complete {
		return
	}
	r.pace.took(r.pending, time.Now())
	silent := r.pending
	r.pending = nil
	for _, f := range silent {
		if r.mayBeHousekeeping(f) {
			f.Decision = classify.Excused(r.policy, f.Decision, "wrote with no log line, and no record changed unlogged")
		}
		r.enqueue(f)
	}
}

// baselineOfAlarms goes back before the first alarm. A verdict may come late, when a snapshot
// that was taken for another reason already holds the change.
func (r *recorder) baselineOfAlarms() *store.Snapshot {
	first := time.Now()
	for _, f := range r.pending {
		if f.Class == classify.Suspicious && f.Time.Before(first) {
			first = f.Time
		}
	}
	return r.store.Before(first)
}

// probe captures the database only to look at its protected records, and keeps the capture if they changed.
// Probing takes at most a tenth of the time, and gives way to an alarm.
func (r *recorder) probe() {
	began := time.Now()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	r.inbox.interrupt(cancel)
	capture, err := r.store.Capture(ctx)
	r.inbox.interrupt(nil)
	switch {
	case err == nil && r.checkProtected(capture):
		r.publish(capture)
	case err == nil:
		capture.Discard()
	case ctx.Err() == nil:
		r.protected.notices.say("protected records could not be checked, since the database could not be captured")
	}
	r.nextProbe = time.Now().Add(max(r.policy.Snapshots.Interval, 9*time.Since(began)))
}

// checkProtected adds a decision if protected records changed outside a window.
func (r *recorder) checkProtected(capture *store.Capture) (alarmed bool) {
	detail, checked := r.protected.changes(capture)
	if !checked {
		return false
	}
	// Writes that came during the capture may be in it, or only in the next.
	w := r.writes
	w.add(r.inbox.peekWrites())
	r.writes = writes{}
	if detail == "" {
		return false
	}
	e := w.event
	if e.Kind == 0 {
		e.Time, e.Path = time.Now(), r.policy.Database
	}
	e.Kind, e.Detail = classify.ProtectedChange, detail
	for _, d := range classify.New(r.policy, classify.Writes).Observe(e) {
		r.pending = addToGroups(r.pending, decisionGroup{d, 1})
		alarmed = alarmed || d.Class == classify.Suspicious
	}
	return alarmed
}

func (r *recorder) publish(capture *store.Capture) {
	trigger, previous := triggerOf(r.pending), r.store.Latest()
	baseline := r.baselineOfAlarms()
	defer baseline.Pin()()

	snapshot, evicted, err := r.store.Publish(capture, trigger)
	done := outcome{Evicted: evicted}
	if err == nil {
		done.Snapshot, done.Notes = snapshot.Folder, snapshot.Manifest.Notes
	}
	r.finish(done, err)
	if err == nil && snapshot != previous && trigger.Class == string(classify.Suspicious) {
		r.comparer.add(snapshot, baseline)
	}
}

func (r *recorder) finish(done outcome, err error) {
	if err != nil {
		done.Error = "no snapshot: " + err.Error()
		r.notice(done.Error)
	}
	r.out.groups(r.pending, done)
	r.pace.took(r.pending, time.Now())
	r.pending = nil
}

func triggerOf(groups []decisionGroup) manifest.Trigger {
	first := groups[max(0, slices.IndexFunc(groups, func(f decisionGroup) bool { return f.Class == classify.Suspicious }))]
	t := manifest.Trigger{
		Class: string(first.Class), Reasons: []string{},
		UID: first.UID, Exe: first.Exe, Ticket: first.Ticket, Migration: first.Migration,
	}
	if first.PID != 0 {
		t.PID = &first.PID
	}
	for _, f := range groups {
		for _, reason := range f.Reasons {
			if !slices.Contains(t.Reasons, string(reason)) {
				t.Reasons = append(t.Reasons, string(reason))
			}
		}
	}
	return t
}
