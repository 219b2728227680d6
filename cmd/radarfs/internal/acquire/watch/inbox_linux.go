package watch

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"radarfs/cmd/radarfs/internal/acquire/classify"
)

// maxLines bounds the lines that wait. Beyond it, those that differ only in their process or file are folded too.
const maxLines = 200

// maxDetail stops the details of a fold from growing.
const maxDetail = 300

// A fold is the first of some like decisions, and how many there were.
type fold struct {
	classify.Decision
	count int
}

// writes describes the writes since the database was last captured, by the one that is hardest to excuse.
type writes struct {
	event   classify.Event // zero if there was none
	outside bool           // of any maintenance window
}

// The inbox carries the sensor's work to the recorder, and never makes the sensor wait for the disk.
type inbox struct {
	wake chan struct{}

	mu      sync.Mutex
	folds   []fold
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
		b.folds = addFold(b.folds, fold{d, 1})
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

func addFold(folds []fold, f fold) []fold {
	i := slices.IndexFunc(folds, func(g fold) bool {
		alike := f.Class == g.Class && f.Ticket == g.Ticket && slices.Equal(f.Reasons, g.Reasons)
		sameWriter := f.PID == g.PID || f.Exe == "" && g.Exe == ""
		same := sameWriter && f.Path == g.Path && (f.Class == classify.Suspicious || f.Detail == g.Detail)
		return alike && (same || len(folds) >= maxLines)
	})
	if i < 0 {
		return append(folds, f)
	}
	g := &folds[i]
	if g.count += f.count; g.PID == f.PID && g.Path == f.Path && !strings.Contains(g.Detail, f.Detail) && len(g.Detail) < maxDetail {
		g.Detail += "; " + f.Detail
	}
	return folds
}

// kind is what makes a decision a repeat of an earlier one. A script in a loop has a new PID each time.
func (f fold) kind() string {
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

func (b *inbox) take() (folds []fold, w writes) {
	b.mu.Lock()
	defer b.mu.Unlock()
	folds, w, b.folds, b.writes = b.folds, b.writes, nil, writes{}
	return folds, w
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
