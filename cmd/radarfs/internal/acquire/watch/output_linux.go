package watch

import (
	"fmt"
	"io"
	"sync"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/internal/jsonout"
)

// decisionLine is a decision and what was done about it.
type decisionLine struct {
	classify.Decision
	Events int `json:"events,omitempty"` // how many like decisions it stands for, if more than one
	outcome
}

type outcome struct {
	Snapshot string   `json:"snapshot,omitempty"`
	Notes    []string `json:"notes,omitempty"`
	Evicted  []string `json:"evicted,omitempty"`
	Error    string   `json:"error,omitempty"` // why there is no snapshot
}

// A printer writes whole lines, from any goroutine. A watcher that cannot be heard stops.
type printer struct {
	to     io.Writer
	failed func()

	mu  sync.Mutex
	err error
}

func (p *printer) groups(groups []decisionGroup, done outcome) {
	for _, f := range groups {
		line := decisionLine{Decision: f.Decision, outcome: done}
		if f.PID != 0 && f.Exe == "" {
			line.Detail += "; the process was gone before it could be identified"
		}
		if f.count > 1 {
			line.Events = f.count
		}
		printLine(p, line)
	}
}

func printLine[Line decisionLine | changesLine](p *printer, line Line) {
	p.mu.Lock()
	defer p.mu.Unlock()
	text, err := jsonout.AppendStandard(nil, line)
	if err == nil {
		_, err = p.to.Write(append(text, '\n'))
	}
	if err != nil && p.err == nil {
		p.err = fmt.Errorf("printing a decision: %w", err)
		p.failed()
	}
}

// notices says each thing once, for a goroutine that meets the same trouble on every tick.
type notices struct {
	to   func(string)
	said map[string]bool
}

func (n *notices) say(text string) {
	if n.said[text] {
		return
	}
	if n.said == nil || len(n.said) > 1000 {
		n.said = map[string]bool{}
	}
	n.said[text] = true
	n.to("warning: " + text)
}

func (n *notices) fail(err error) {
	if err != nil {
		n.say(err.Error())
	}
}
