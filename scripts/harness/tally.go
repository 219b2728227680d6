//go:build linux

package main

import (
	"fmt"
	"io"
	"strings"
)

// A tally adds up the verdicts of one engine. Unless a name says otherwise, it counts runs.
type tally struct {
	engine string

	runs, hot         int
	notRun            int // the engine or its driver failed, so there was nothing to judge
	failures, faulty  int
	certain           int
	uncertain, warned int // hot copies aside
	uncertainHot      int
	planted           [detections]int

	kills, unloggedLast, calledLast, unloggedEarlier int // kills, and commits
}

func one(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func (t *tally) add(h *history, v verdict) {
	hot := h.Plan.Ending.isHot()
	t.runs++
	t.hot += one(hot)
	t.failures += one(v.failure != "")
	t.faulty += one(len(v.faults()) > 0)
	t.certain += one(len(v.certainFalse) > 0)
	t.uncertain += one(len(v.uncertainFalse) > 0 && !hot)
	t.uncertainHot += one(len(v.uncertainFalse) > 0 && hot)
	t.warned += one(v.warned && !hot)
	t.planted[v.planted]++
	t.kills += h.Kills
	t.unloggedLast += v.unloggedLast
	t.calledLast += v.calledLast
	t.unloggedEarlier += v.unloggedEarlier
}

func outOf(part, whole int) string { return fmt.Sprintf("%d of %d", part, whole) }

// printTables writes the tables of docs/validation.md.
func printTables(w io.Writer, tallies []*tally) {
	table := func(heading string, row func(*tally) []any) {
		fmt.Fprintf(w, "\n| engine | %s |\n|---|%s\n", heading, strings.Repeat("--:|", strings.Count(heading, "|")+1))
		for _, t := range tallies {
			fmt.Fprintf(w, "| %s |", t.engine)
			for _, cell := range row(t) {
				fmt.Fprintf(w, " %v |", cell)
			}
			fmt.Fprintln(w)
		}
	}
	table("runs | certain false finding | uncertain finding | the same in hot copies | exit 1, no finding | refused",
		func(t *tally) []any {
			return []any{
				t.runs, t.certain, outOf(t.uncertain, t.runs-t.hot), outOf(t.uncertainHot, t.hot), t.warned, t.failures,
			}
		})
	table("found | found, uncertain | a lead | only bytes | no trace | missed", func(t *tally) []any {
		p := t.planted
		return []any{p[found], p[foundUncertain], p[onlyLead], p[onlyBytes], p[noTrace], p[missed]}
	})
	table("kills | unlogged last commits | called that | unlogged earlier commits", func(t *tally) []any {
		return []any{t.kills, t.unloggedLast, t.calledLast, t.unloggedEarlier}
	})
	for _, t := range tallies {
		if t.notRun > 0 {
			fmt.Fprintf(w, "\n%s: %d more seeds gave no evidence, since the engine itself failed.\n", t.engine, t.notRun)
		}
	}
}
