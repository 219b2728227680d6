// Package policy reads the administrator's statement of what may write to a database, and when.
package policy

import (
	"slices"
	"strings"
	"time"
)

// Version is the latest policy format that is read.
const Version = 1

// Policy is a checked policy file, with its defaults filled in.
type Policy struct {
	Database   string   // the data file, or an engine's folder
	OtherFiles []string // patterns within the data file's folder, beyond those of the known engines
	AuditLog   string
	Config     []string
	Service    Service
	Protected  []string // collections or key prefixes
	Windows    []Window
	Silence    Silence
	Drift      *Drift // nil if drift is not judged
	Snapshots  Snapshots
	Reconcile  Reconcile
}

// Service is the one approved writer. What is left out is not compared.
type Service struct {
	UID    *uint32
	SID    string
	Exe    string
	SHA256 string
	Unit   string // its systemd unit, without ".service"
}

// Window is an approved change. It includes From and excludes To.
type Window struct {
	Ticket, Migration string
	From, To          time.Time
	SHA256            string // a new binary that the change installs
}

// Silence bounds the time between a write to the database and its line in the audit log.
type Silence struct {
	Before, After time.Duration // how long before or after the write the line may come
	// Housekeeping says that the engine writes of its own accord, so that silence counts only if a record changed.
	Housekeeping bool
}

// Drift bounds the bytes that the service writes for each byte that it logs.
type Drift struct {
	Ratio    float64
	MinBytes int64 // less than this in one period is never drift
	Period   time.Duration
}

// Method is a way to capture files.
type Method string

// The methods.
const (
	Auto    Method = "auto" // Reflink where the file system has it, else Copy
	Reflink Method = "reflink"
	Copy    Method = "copy"
	Command Method = "command"
)

// Eviction says which snapshots may be removed to stay within the budget.
type Eviction string

// The evictions.
const (
	EvictNone          Eviction = "none"
	EvictInformational Eviction = "informational"
	EvictAny           Eviction = "any" // informational ones first
)

// Snapshots says where and how snapshots are taken.
type Snapshots struct {
	Dir      string
	Budget   int64
	Evict    Eviction
	Interval time.Duration // the least time between two snapshots
	Attempts int           // at a consistent capture
	Method   Method
	Command  VolumeCommand
}

// VolumeCommand freezes a volume with the administrator's own tools.
// In each string, "{name}" stands for a name that is new each time.
type VolumeCommand struct {
	Create, Release []string
	View            string // where the data file's folder appears after Create
	Timeout         time.Duration
}

// Reconcile holds the flags of the same names, for comparing one snapshot with another.
type Reconcile struct {
	Engine, KeyField string
	IgnoreFields     []string
	FoldCase         bool

	LogFields                []string // FIELD=NAME
	LogEncoding, LogTimezone string

	Line int // of this section, for errors in values that this package cannot check
}

// WindowAt returns the maintenance window that is open at t, or nil.
func (p *Policy) WindowAt(t time.Time) *Window {
	for i := range p.Windows {
		if w := &p.Windows[i]; !t.Before(w.From) && t.Before(w.To) {
			return w
		}
	}
	return nil
}

// NamesBinary reports whether the policy gives any hash for the service's binary.
func (p *Policy) NamesBinary() bool {
	return p.Service.SHA256 != "" || slices.ContainsFunc(p.Windows, func(w Window) bool { return w.SHA256 != "" })
}

// ApprovesBinary reports whether the service may run a binary with that hash at t. A window that
// names a hash approves it from its start, and retires the earlier one at its end.
func (p *Policy) ApprovesBinary(sha256 string, t time.Time) bool {
	approved, since := p.Service.SHA256, time.Time{}
	for _, w := range p.Windows {
		switch {
		case w.SHA256 == "" || t.Before(w.From):
		case t.Before(w.To):
			if w.SHA256 == sha256 {
				return true
			}
		case w.To.After(since):
			approved, since = w.SHA256, w.To
		}
	}
	return approved == "" || approved == sha256
}

// Protects reports whether a record lies in a protected collection, or has a protected prefix
// on its key or on COLLECTION/KEY.
func (p *Policy) Protects(collection, key string) bool {
	for _, name := range p.Protected {
		switch {
		case strings.HasPrefix(key, name), collection == name, strings.HasPrefix(collection, name+"/"):
			return true
		case collection != "" && strings.Contains(name, "/") && strings.HasPrefix(collection+"/"+key, name):
			return true
		}
	}
	return false
}
