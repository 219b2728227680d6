package watch

import "time"

// maxGap is the longest that a decision waits for its snapshot.
const maxGap = time.Minute

// A pace limits how often snapshots are taken. A new kind of decision waits only for the interval to pass.
// One that keeps coming waits twice as long each time, so that a loop cannot spend the budget at once.
type pace struct {
	interval time.Duration
	last     time.Time // of any snapshot
	repeats  map[string]repeat
}

type repeat struct {
	last time.Time
	gap  time.Duration
}

// due is when the first of the groups should have its snapshot.
func (p *pace) due(groups []decisionGroup) (due time.Time) {
	for i, f := range groups {
		r := p.repeats[f.kind()]
		if at := r.last.Add(r.gap); i == 0 || at.Before(due) {
			due = at
		}
	}
	if floor := p.last.Add(p.interval); due.Before(floor) {
		return floor
	}
	return due
}

func (p *pace) took(groups []decisionGroup, now time.Time) {
	p.last = now
	for kind, r := range p.repeats {
		if now.Sub(r.last) > 2*r.gap+time.Second { // that burst is over
			delete(p.repeats, kind)
		}
	}
	for _, f := range groups {
		if r := p.repeats[f.kind()]; !r.last.Equal(now) {
			p.repeats[f.kind()] = repeat{now, max(p.interval, min(2*r.gap, maxGap))}
		}
	}
}
