package report

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"radarfs/reconcile"
)

func spans(boxes []box) (text string) {
	for _, b := range boxes {
		text += fmt.Sprintf("%d-%d %s; ", b.X, b.X+b.Width, b.Title)
	}
	return text
}

func TestTimeline(t *testing.T) {
	line := shop.report(t).timeline()
	equal(t, "activity", spans(line.Bars), "200-205 1 entry; 560-565 1 entry; 914-919 1 entry; ")
	equal(t, "the middle tick", line.Ticks[2], tick{560, "2026-03-01", "11:00:00"})
	for i, want := range []string{"200-920 1 window; ", "560-960 1 window; ", "160-960 1 window; "} {
		equal(t, line.Rows[i].Label, spans(line.Rows[i].Boxes), want)
	}
}

func TestTimelineOfManyFindingsAndCenturies(t *testing.T) {
	s := inserts(20)
	s.log = `{"ts":"1700-01-01T00:00:00Z","op":"insert","key":"x","new_value":"v"}
{"op":"delete","key":"z"}
{"ts":"2200-01-01T00:00:00Z","op":"insert","key":"y","new_value":"v"}`
	line := s.report(t).timeline()
	equal(t, "the last tick", line.Ticks[4], tick{920, "2200-01-01", "00:00:00"})
	equal(t, "entries without a time", line.Untimed, 1)
	equal(t, "rows", len(line.Rows), 2)
	equal(t, "deletes", spans(line.Rows[1].Boxes), "200-914 1 window; 914-960 2 windows; ")
	equal(t, "a case without times", inserts(1).report(t).timeline(), nil)
}

func TestAFarCommitTimeGoesInTheMargin(t *testing.T) {
	result := *shop.report(t).result
	near, far := time.Date(2026, 3, 1, 13, 0, 0, 0, time.UTC), time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
	result.Findings = []reconcile.Finding{{Committed: near}, {Committed: far}}
	scale, _ := scaleOf(&result)
	equal(t, "hours", scale.seconds/3600, 3)
	equal(t, "slots", [2]int{scale.slot(near, 0), scale.slot(far, 0)}, [2]int{timeSlots, timeSlots + 1})
}

func TestPageMap(t *testing.T) {
	// A square is 64 bytes.
	page := func(line string, length int) string { return line + strings.Repeat(" ", length-len(line)-1) + "\n" }
	kept := page("live - a 1", 56) + page("past - a 0", 64)
	added := page("live - b 2", 128) + page("past - a 0  ", 63) + "\n" + page("damage", 64)
	m := story{baseline: kept, snapshot: kept + added}.report(t).pageMaps()[0]
	var states []string
	for _, cell := range m.Cells {
		states = append(states, fmt.Sprint(cell.Offset, " ", cell.State(), " ", cell.Evidence))
	}
	equal(t, "squares", strings.Join(states, "; "),
		"0 live false; 64 stale false; 128 live changed true; 192 live changed true; "+
			"256 stale changed false; 320 damaged false")
	equal(t, "summary", m.Summary, "2 live and 4 stale pages; 4 pages changed since the baseline; a square is 64 bytes")
	equal(t, "a large file fits", len(inserts(10_000).report(t).pageMaps()[0].Cells) <= maxCells, true)
}
