package watch

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"radarfs/cmd/radarfs/internal/acquire/classify"
)

// maxLines bounds the lines that wait. Beyond it, those that differ only in their process or file are folded too.
// maxLines bounds the lines that wait. Beyond it, decisions that differ only in their process or file share a line too.
const maxLines = 200

// maxDetail stops the details of a group from growing.
const maxDetail = 300

// A decisionGroup is the first of some like decisions, and how many there were. It is printed as one line.
type decisionGroup struct {
	classify.Decision
	count int
}

// writes stands for the writes since the database was last captured: the first one that was outside
// any maintenance window, or if there is none, the first one.
type writes struct {
	event   classify.Event // zero if there was none
	outside bool           // of any maintenance window
}

// The inbox carries the sensor's work to the recorder, and never makes the sensor wait for the disk.
type inbox struct {
	wake chan struct{}

	mu      sync.Mutex
	groups  []decisionGroup
	writes  writes
	onAlarm func()
}

func newInbox() *inbox { return &inbox{wake: make(chan struct{}, 1)} }

func (b *inbox) decide(decisions []classify.Decision) {
	if len(decisions) == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, d := range decisions {
		b.groups = addToGroups(b.groups, decisionGroup{d, 1})
		if d.Class == classify.Suspicious && b.onAlarm != nil {
			b.onAlarm()
		}
		if d.Class != classify.Normal {
			select {
			case b.wake <- struct{}{}:
			default:
			}
		}
	}
}

func addToGroups(groups []decisionGroup, f decisionGroup) []decisionGroup {
	i := slices.IndexFunc(groups, func(g decisionGroup) bool {
		alike := f.Class == g.Class && f.Ticket == g.Ticket && slices.Equal(f.Reasons, g.Reasons)
		sameWriter := f.PID == g.PID || f.Exe == "" && g.Exe == ""
		same := sameWriter && f.Path == g.Path && (f.Class == classify.Suspicious || f.Detail == g.Detail)
		return alike && (same || len(groups) >= maxLines)
	})
	if i < 0 {
		return append(groups, f)
	}
	g := &groups[i]
	g.count += f.count
	if g.PID == f.PID && g.Path == f.Path && !strings.Contains(g.Detail, f.Detail) && len(g.Detail) < maxDetail {
		g.Detail += "; " + f.Detail
	}
	return groups
}

// kind is what makes a decision a repeat of an earlier one. A script in a loop has a new PID each time.
func (f decisionGroup) kind() string {
	uid := int64(-1)
	if f.UID != nil {
		uid = int64(*f.UID)
	}
	return fmt.Sprint(f.Class, f.Reasons, uid, f.Exe, f.Path, f.Ticket, f.Detail)
}

func (b *inbox) wrote(e classify.Event, outside bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.writes.add(writes{e, outside})
}

func (w *writes) add(other writes) {
	if other.event.Kind != 0 && (w.event.Kind == 0 || other.outside && !w.outside) {
		*w = other
	}
}

func (b *inbox) take() (groups []decisionGroup, w writes) {
	b.mu.Lock()
	defer b.mu.Unlock()
	groups, w = b.groups, b.writes
	b.groups, b.writes = nil, writes{}
	return groups, w
}

func (b *inbox) peekWrites() writes {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.writes
}

// interrupt names a function for a suspicious decision to call, or none.
func (b *inbox) interrupt(onAlarm func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.onAlarm = onAlarm
}
