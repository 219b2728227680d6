package report

import (
	"fmt"
	"math"
	"slices"
	"time"

	"radarfs/internal/parallel"
	"radarfs/internal/printable"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

// Across, the timeline is divided into slots. Those between the first and the last divide the time that is known;
// the first stands for anything earlier, and the last for anything later.
//
//	labels | earlier | 1 | 2 | … | timeSlots | later
const (
	timeSlots = 120
	slotWidth = 6 // in the drawing's units, as are the rest
	openWidth = 40
	slotsLeft = 200
	barHeight = 64
	rowsTop   = 92
	rowStep   = 20
	maxRows   = 12 // with more findings than this, a row is a kind
)

type timeline struct {
	Bars    []box
	Rows    []row
	Ticks   []tick
	Peak    int    // entries in the tallest bar
	Slot    string // how long one is
	Axis    int    // where the rows end
	Height  int
	ByKind  bool
	Untimed int // log entries that cannot be drawn
}

type box struct {
	X, Y, Width, Height int
	Opacity, Title      string
}

type row struct {
	Label string
	Kind  reconcile.Kind
	Y     int
	Boxes []box
}

type tick struct {
	X          int
	Date, Time string
}

// A timeScale maps the time that is known to slots. It may span more than a time.Duration can.
type timeScale struct {
	first   time.Time
	seconds float64
}

func secondsBetween(from, to time.Time) float64 {
	return float64(to.Unix()-from.Unix()) + float64(to.Nanosecond()-from.Nanosecond())/1e9
}

// slot returns the slot in which a time lies, or ifZero for the zero time.
func (s timeScale) slot(t time.Time, ifZero int) int {
	switch seconds := secondsBetween(s.first, t); {
	case t.IsZero():
		return ifZero
	case seconds < 0:
		return 0
	case seconds > s.seconds:
		return timeSlots + 1
	default:
		return 1 + min(int(seconds/s.seconds*timeSlots), timeSlots-1)
	}
}

// slotEdge returns where a slot starts.
func slotEdge(slot int) int {
	switch slot {
	case 0:
		return slotsLeft - openWidth
	case timeSlots + 2:
		return slotEdge(slot-1) + openWidth
	}
	return slotsLeft + (slot-1)*slotWidth
}

// timeline is nil if neither the log nor a finding has a time.
func (r *reconciled) timeline() *timeline {
	result := r.result
	scale, ok := scaleOf(result)
	if !ok {
		return nil
	}
	t := &timeline{
		Ticks:  scale.ticks(),
		Slot:   lengthText(scale.seconds / timeSlots),
		ByKind: len(result.Findings) > maxRows,
	}
	entries := r.activity(scale)
	t.Untimed = entries[0]
	t.Peak = slices.Max(entries[1:])
	for slot := 1; slot <= timeSlots; slot++ {
		if n := entries[slot]; n > 0 {
			height := max(n*barHeight/t.Peak, 2)
			t.Bars = append(t.Bars, box{
				X: slotEdge(slot), Y: rowsTop - 12 - height, Width: slotWidth - 1, Height: height,
				Title: count(n, "entry", "entries"),
			})
		}
	}
	if t.ByKind {
		for _, kind := range kinds {
			if n := result.Count(kind); n > 0 {
				t.addRow(count(n, string(kind), string(kind)+"s"), kind, result.Findings, scale)
			}
		}
	} else {
		for i, f := range result.Findings {
			t.addRow(fmt.Sprintf("%d. %s", i+1, rowLabel(f.Key)), f.Kind, result.Findings[i:i+1], scale)
		}
	}
	t.Axis = rowsTop + len(t.Rows)*rowStep
	t.Height = t.Axis + 36
	return t
}

// scaleOf covers the log and the findings. A time that lies further from the log than the log is long
// is left to a margin, so that one forged commit time cannot squeeze all else into one slot.
func scaleOf(result *reconcile.Result) (scale timeScale, ok bool) {
	first, last := result.Log.Earliest.UTC(), result.Log.Latest.UTC()
	log := timeScale{first, secondsBetween(first, last)}
	for i := range result.Findings {
		start, end := window(&result.Findings[i])
		for _, t := range [...]time.Time{start, end} {
			at := secondsBetween(log.first, t)
			isFar := log.seconds > 0 && (at < -log.seconds || at > 2*log.seconds)
			if t.IsZero() || isFar {
				continue
			}
			if first.IsZero() || t.Before(first) {
				first = t
			}
			if t.After(last) {
				last = t
			}
		}
	}
	if first.Equal(last) {
		return timeScale{first.Add(-time.Minute), 120}, !first.IsZero()
	}
	return timeScale{first, secondsBetween(first, last)}, true
}

func (s timeScale) ticks() (ticks []tick) {
	layout := time.TimeOnly
	if s.seconds < 10 {
		layout += ".000"
	}
	for slot := 0; slot <= timeSlots; slot += timeSlots / 4 {
		whole, fraction := math.Modf(s.seconds * float64(slot) / timeSlots)
		at := time.Unix(s.first.Unix()+int64(whole), int64(s.first.Nanosecond())+int64(math.Round(fraction*1e9))).UTC()
		ticks = append(ticks, tick{slotEdge(slot + 1), at.Format(time.DateOnly), at.Format(layout)})
	}
	return ticks
}

// activity counts the log's entries in each slot. Those without a time are in the first.
func (r *reconciled) activity(scale timeScale) (entries [timeSlots + 1]int) {
	log := r.c.Log()
	counts := make([][timeSlots + 1]int, parallel.Workers())
	parallel.For(log.Blocks(), func(worker, block int) {
		log.ScanBlock(block, func(e *auditlog.Entry) { counts[worker][scale.slot(e.Time.UTC(), 0)]++ })
	})
	for worker := range counts {
		for slot, n := range counts[worker] {
			entries[slot] += n
		}
	}
	return entries
}

// addRow draws the windows of the findings of one kind, darker where more of them overlap.
func (t *timeline) addRow(label string, kind reconcile.Kind, findings []reconcile.Finding, scale timeScale) {
	// Each window adds one at its first slot and takes one away past its last, so that a running sum then gives the
	// number of windows that cover each slot.
	var windows [timeSlots + 3]int
	for i := range findings {
		if findings[i].Kind == kind {
			start, end := window(&findings[i])
			windows[scale.slot(start, 0)]++
			windows[scale.slot(end, timeSlots+1)+1]--
		}
	}
	for slot := 1; slot < len(windows); slot++ {
		windows[slot] += windows[slot-1]
	}
	l := row{Label: label, Kind: kind, Y: rowsTop + len(t.Rows)*rowStep}
	most := slices.Max(windows[:])
	for from, to := 0, 1; to < len(windows); to++ {
		if n := windows[from]; n != windows[to] {
			if n > 0 {
				l.Boxes = append(l.Boxes, box{X: slotEdge(from), Width: slotEdge(to) - slotEdge(from),
					Opacity: fmt.Sprintf("%.2f", 0.2+0.7*float64(n)/float64(most)), Title: count(n, "window", "windows")})
			}
			from = to
		}
	}
	t.Rows = append(t.Rows, l)
}

func rowLabel(key []byte) string {
	const most = 19
	label := []rune(printable.Text(clip(key)))
	if len(label) > most {
		return string(label[:most/2]) + "…" + string(label[len(label)-most/2:])
	}
	return string(label)
}

func lengthText(seconds float64) string {
	for _, unit := range []struct {
		name    string
		seconds float64
	}{{"days", 86400}, {"hours", 3600}, {"minutes", 60}, {"seconds", 1}} {
		if seconds >= 2*unit.seconds {
			return fmt.Sprintf("%.1f %s", seconds/unit.seconds, unit.name)
		}
	}
	return fmt.Sprintf("%.4g milliseconds", seconds*1000)
}
