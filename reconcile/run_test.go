package reconcile_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"radarfs/internal/parallel"
	"radarfs/reconcile"
)

func TestACancelledRunCanBeStartedAgain(t *testing.T) {
	for _, stage := range []string{"carving the snapshot", "carving the baseline", "reading the log", "reconciling"} {
		ctx, cancel := context.WithCancel(t.Context())
		s := story{baseline: "live - k A", log: "update k A B", snapshot: "live - k C"}
		s.options.Stage = func(doing string) {
			if doing == stage {
				cancel()
			}
		}
		c := s.open(t, t.TempDir())
		if result, err := c.Run(ctx); result != nil || !errors.Is(err, context.Canceled) {
			t.Errorf("cancelled while %s, the run gives %v and %v", stage, result, err)
		}
		if result, err := c.Run(t.Context()); err != nil || tell(result.Findings) != "update k B C" {
			t.Errorf("after it was cancelled while %s, the run gives %+v and %v", stage, result, err)
		}
	}
}

func TestAnInputThatShrinksIsAnError(t *testing.T) {
	c := story{log: "insert k _ A", snapshot: "live - k " + strings.Repeat("A", 1<<16)}.open(t, t.TempDir())
	if err := os.Truncate(c.Snapshot().Path(), 0); err != nil {
		t.Skipf("this system does not let a mapped file shrink: %v", err)
	}
	if _, err := c.Run(t.Context()); !errors.Is(err, parallel.ErrFault) {
		t.Errorf("the error is %v", err)
	}
}

func TestAClosedCaseIsAnError(t *testing.T) {
	c := story{log: "insert k _ A"}.open(t, t.TempDir())
	if c.PageChanged(0) {
		t.Error("a page has changed with no baseline")
	}
	if _, err := c.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := c.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := c.FindLeads(t.Context()); err == nil || !strings.Contains(err.Error(), "closed") {
		t.Errorf("the error is %v", err)
	}
}

func TestLeadsCanComeFromTheSamePass(t *testing.T) {
	var stages []string
	options := reconcile.Options{WithLeads: true, Stage: func(doing string) { stages = append(stages, doing) }}
	c := story{log: "insert k _ A", snapshot: "live - k B; slack - s S", options: options}.open(t, t.TempDir())
	got := tell(slices.Concat(c.Result().Findings, c.Leads()))
	if got != "update k A B; delete s S _ ?" || strings.Count(strings.Join(stages, ","), "reading the log") != 1 {
		t.Errorf("the stages %q give %q", stages, got)
	}
}
