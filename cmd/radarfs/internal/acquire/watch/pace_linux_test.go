package watch

import (
	"slices"
	"testing"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/classify"
)

func stranger(pid int, detail string) fold {
	return fold{classify.Decision{
		Class: classify.Suspicious, Reasons: []classify.Reason{classify.NonServiceWriter},
		Process: classify.Process{PID: pid, Exe: "/usr/bin/dd"}, Detail: detail,
	}, 1}
}

func TestAnEndlessBurstTakesEverFewerSnapshots(t *testing.T) {
	p := pace{interval: time.Second, repeats: map[string]repeat{}}
	start := time.Unix(1e9, 0)
	var taken []int
	for second := range 200 {
		now, folds := start.Add(time.Duration(second)*time.Second), []fold{stranger(second, "wrote")}
		if !now.Before(p.due(folds)) {
			p.took(folds, now)
			taken = append(taken, second)
		}
	}
	if want := []int{0, 1, 3, 7, 15, 31, 63, 123, 183}; !slices.Equal(taken, want) {
		t.Errorf("snapshots at seconds %v, not %v", taken, want)
	}
	if due := p.due([]fold{stranger(1, "wrote"), stranger(1, "closed")}).Sub(start); due != 184*time.Second {
		t.Errorf("a new kind of alarm waits until %v", due)
	}
	later := start.Add(time.Hour)
	if p.took([]fold{stranger(1, "wrote")}, later); p.due([]fold{stranger(1, "wrote")}).Sub(later) != time.Second {
		t.Error("a later burst inherits the long wait")
	}
}

func TestFoldsAreBoundedAndLoseNoReason(t *testing.T) {
	var folds []fold
	for pid := range 10 * maxLines {
		folds = addFold(addFold(folds, stranger(pid, "wrote")), stranger(pid, "closed"))
	}
	drift := stranger(1, "")
	drift.Reasons = []classify.Reason{classify.Drifted}
	folds = addFold(folds, drift)
	total := 0
	for _, f := range folds {
		total += f.count
	}
	if len(folds) != maxLines+1 || total != 20*maxLines+1 || folds[1].Detail != "wrote; closed" {
		t.Errorf("%d folds of %d decisions; the second is %+v", len(folds), total, folds[1])
	}
	if got := triggerOf(folds).Reasons; !slices.Equal(got, []string{"non-service writer", "drift"}) {
		t.Errorf("the trigger's reasons are %q", got)
	}
}
