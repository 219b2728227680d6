// Package reconcile tells which changes to a database its audit log does not explain.
//
// [Open] a [Case], and [Case.Run] it. A run has five steps:
//
//  1. The snapshot, the baseline and the log are each reduced to a table of digests (tables.go).
//  2. The tables are joined, so that all that is known of one key comes together (keys.go, internal/join).
//  3. If there is a baseline, its place in the log is found (internal/baseline).
//  4. The rules judge one key at a time (judge.go, internal/rules). Their findings only point at records and entries.
//  5. Those few records and entries are read again, so that they can be shown (describe.go).
package reconcile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"radarfs/carver"
	"radarfs/reconcile/auditlog"
)

// Rules names a set of rules.
type Rules string

// The sets of rules.
const (
	Full  Rules = "full"  // follows each key through time
	Paper Rules = "paper" // the paper's Algorithms 1 to 4
)

// DefaultLogSkew is the default of [Options.LogSkew].
const DefaultLogSkew = 2 * time.Second

// Options name the inputs of a case, and say how to read them.
type Options struct {
	Snapshot string
	Baseline string   // an earlier snapshot, or ""
	Logs     []string // files or folders; "-" is standard input

	Carver       carver.Options
	Log          auditlog.Options
	Rules        Rules     // Full if empty
	BaselineTime time.Time // when the baseline was taken; if zero, that is worked out from the log

	// LogSkew is how far apart in time two entries of one key may be, and still be in the wrong order.
	// It is [DefaultLogSkew] if zero. If it is negative, the order of the lines is final.
	LogSkew time.Duration

	// WithLeads makes [Case.Run] find the leads too. That carves slack, so it takes longer, but less long than calling
	// [Case.FindLeads] afterwards.
	WithLeads bool

	Stage func(doing string) // if not nil, is told as each long step begins
}

// Case is a snapshot with its baseline and its log. Opening one reads only headers; the rest is
// done once, on first need. It is safe for concurrent use.
type Case struct {
	options  Options
	snapshot *carver.Snapshot
	baseline *carver.Snapshot
	log      *auditlog.Log
	entries  *entrySource

	twins func() []carver.PageIndex

	// busy is a lock on the fields below. It is a channel so that waiting for it can end with a context.
	busy     chan struct{}
	result   *Result
	leads    []Finding
	hasLeads bool
	closed   atomic.Bool
}

// Open opens the inputs.
func Open(options Options) (*Case, error) {
	switch options.Rules {
	case "":
		options.Rules = Full
	case Full, Paper:
	default:
		return nil, fmt.Errorf("unknown rules %q; expected full or paper", options.Rules)
	}
	snapshot, err := carver.Open(options.Snapshot, options.Carver)
	if err != nil {
		return nil, err
	}
	c := &Case{options: options, snapshot: snapshot, busy: make(chan struct{}, 1)}
	if options.Baseline != "" {
		err = c.openBaseline()
	}
	if err == nil {
		c.log, err = auditlog.Open(options.Logs, options.Log)
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	c.entries = newEntrySource(c)
	c.twins = sync.OnceValue(func() []carver.PageIndex { return c.snapshot.Twins(c.baseline) })
	return c, nil
}

func (c *Case) openBaseline() error {
	options := c.options.Carver
	path, err := carver.DataFile(c.options.Baseline, options.Engines)
	if err != nil {
		return err
	}
	inSameFolder := isSameFile(filepath.Dir(path), filepath.Dir(c.snapshot.Path()))
	options.Guest = inSameFolder && !isSameFile(path, c.snapshot.Path())
	options.Embedded = false
	c.baseline, err = carver.Open(path, options)
	if err != nil && c.options.Carver.Embedded {
		options.Embedded = true // an earlier image of the same disk
		c.baseline, err = carver.Open(path, options)
	}
	if err != nil {
		return err
	}
	if c.baseline.Engine() != c.snapshot.Engine() {
		return fmt.Errorf("%s: the baseline is from another engine: it is %s, and the snapshot %s is %s; "+
			"give an earlier copy of the same database",
			path, c.baseline.Engine(), c.snapshot.Path(), c.snapshot.Engine())
	}
	return nil
}

func (c *Case) stage(doing string) {
	if c.options.Stage != nil {
		c.options.Stage(doing)
	}
}

func isSameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

// Options returns what the case was opened with.
func (c *Case) Options() Options { return c.options }

// Snapshot returns the database under examination.
func (c *Case) Snapshot() *carver.Snapshot { return c.snapshot }

// Baseline returns the earlier snapshot, or nil.
func (c *Case) Baseline() *carver.Snapshot { return c.baseline }

// Log returns the audit log. With no log files it is empty.
func (c *Case) Log() *auditlog.Log { return c.log }

// Comparable reports whether there is a log or a baseline to hold the snapshot against.
func (c *Case) Comparable() bool { return c.baseline != nil || len(c.options.Logs) > 0 }

// PageChanged reports whether a page of the snapshot differs from the baseline's. With no baseline, none does.
func (c *Case) PageChanged(page carver.PageIndex) bool {
	return c.baseline != nil && int(page) < len(c.twins()) && c.twins()[page] == carver.NoPage
}

// Damage lists what cannot be read in the snapshot, and then in the baseline.
func (c *Case) Damage() []carver.Damage {
	if c.baseline == nil {
		return c.snapshot.Damage()
	}
	return append(c.snapshot.Damage(), c.baseline.Damage()...)
}

// Verify returns an error if any input has changed since it was opened.
func (c *Case) Verify() error {
	err := errors.Join(c.snapshot.Verify(), c.log.Verify())
	if c.baseline != nil {
		err = errors.Join(err, c.baseline.Verify())
	}
	return err
}

// Close unmaps the inputs. Findings stay valid.
func (c *Case) Close() error {
	c.closed.Store(true)
	err := c.snapshot.Close()
	if c.baseline != nil {
		err = errors.Join(err, c.baseline.Close())
	}
	if c.log != nil {
		err = errors.Join(err, c.log.Close())
	}
	return err
}
