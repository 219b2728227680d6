package classify

import (
	"fmt"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// A driftMeter compares, period by period, the bytes that the service wrote with the bytes that it logged.
// A period begins with the first bytes written after the last one ended.
type driftMeter struct {
	policy  *policy.Policy
	first   Event // zero between periods
	written int64
	lines   int64

	// Lines may come before their writes, so the latest ones count for a period that begins soon after.
	recent     int64
	recentFrom time.Time
	earlier    int64
}

func (m *driftMeter) wrote(e Event) {
	if m.policy.Drift == nil || m.policy.WindowAt(e.Time) != nil {
		return
	}
	if m.first.Kind == 0 {
		m.age(e.Time)
		m.first = e
		m.written, m.lines = 0, m.earlier+m.recent
	}
	m.written += e.Bytes
}

func (m *driftMeter) logged(e Event) {
	m.age(e.Time)
	m.recent += e.Bytes
	m.lines += e.Bytes
}

// age keeps in recent and earlier the bytes logged in the last one to two spans.
func (m *driftMeter) age(now time.Time) {
	span := max(m.policy.Silence.Before, time.Second) // output is sampled, and so is seen late
	switch since := now.Sub(m.recentFrom); {
	case since > 2*span:
		m.earlier, m.recent = 0, 0
		m.recentFrom = now
	case since > span:
		m.earlier, m.recent = m.recent, 0
		m.recentFrom = now
	}
}

// endPeriod ends a period that is over, and describes it.
func (m *driftMeter) endPeriod(now time.Time) (period Event, drifted, ok bool) {
	limit := m.policy.Drift
	if m.first.Kind == 0 || now.Sub(m.first.Time) < limit.Period {
		return Event{}, false, false
	}
	period, m.first = m.first, Event{}
	period.Detail = fmt.Sprintf("%d bytes written and %d logged in %v", m.written, m.lines, limit.Period)
	return period, m.written >= limit.MinBytes && float64(m.written) > limit.Ratio*float64(m.lines), true
}
