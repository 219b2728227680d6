package watch

import (
	"slices"
	"testing"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/classify"
)

func stranger(pid int, detail string) decisionGroup {
	return decisionGroup{classify.Decision{
		Class: classify.Suspicious, Reasons: []classify.Reason{classify.NonServiceWriter},
		Process: classify.Process{PID: pid, Exe: "/usr/bin/dd"}, Detail: detail,
	}, 1}
}

func TestAnEndlessBurstTakesEverFewerSnapshots(t *testing.T) {
	p := pace{interval: time.Second, repeats: map[string]repeat{}}
	start := time.Unix(1e9, 0)
	var taken []int
	for second := range 200 {
		now, groups := start.Add(time.Duration(second)*time.Second), []decisionGroup{stranger(second, "wrote")}
		if !now.Before(p.due(groups)) {
			p.took(groups, now)
			taken = append(taken, second)
		}
	}
	if want := []int{0, 1, 3, 7, 15, 31, 63, 123, 183}; !slices.Equal(taken, want) {
		t.Errorf("snapshots at seconds %v, not %v", taken, want)
	}
	if due := p.due([]decisionGroup{stranger(1, "wrote"), stranger(1, "closed")}).Sub(start); due != 184*time.Second {
		t.Errorf("a new kind of alarm waits until %v", due)
	}
	later := start.Add(time.Hour)
	p.took([]decisionGroup{stranger(1, "wrote")}, later)
	if p.due([]decisionGroup{stranger(1, "wrote")}).Sub(later) != time.Second {
		t.Error("a later burst inherits the long wait")
	}
}

func TestGroupsAreBoundedAndLoseNoReason(t *testing.T) {
	var groups []decisionGroup
	for pid := range 10 * maxLines {
		groups = addToGroups(addToGroups(groups, stranger(pid, "wrote")), stranger(pid, "closed"))
	}
	drift := stranger(1, "")
	drift.Reasons = []classify.Reason{classify.Drifted}
	groups = addToGroups(groups, drift)
	total := 0
	for _, f := range groups {
		total += f.count
	}
	if len(groups) != maxLines+1 || total != 20*maxLines+1 || groups[1].Detail != "wrote; closed" {
		t.Errorf("%d groups of %d decisions; the second is %+v", len(groups), total, groups[1])
	}
	if got := triggerOf(groups).Reasons; !slices.Equal(got, []string{"non-service writer", "drift"}) {
		t.Errorf("the trigger's reasons are %q", got)
	}
}
