// Package triage gives the watcher's verdicts afterwards, from the logs of the host's own auditing.
package triage

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/hostlog"
	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// maxWarnings keeps a file of noise from burying the verdicts.
const maxWarnings = 20

// Report is what a set of logs shows, and what it cannot.
type Report struct {
	Decisions  []classify.Decision // in the order in which they happened
	Entries    int                 // that were read, relevant or not
	Unreadable int
	Warnings   []string
	Unseen     []string // the conditions of the policy that such logs cannot show
}

// Run judges the logs at those paths, which may come in any order.
func Run(p *policy.Policy, logs []string) (*Report, error) {
	t := newTriage(p)
	for _, log := range logs {
		file, err := os.Open(log)
		if err != nil {
			return nil, err
		}
		format, entries, err := t.reader.Read(log, file)
		file.Close()
		if err != nil {
			return nil, err
		}
		if format == hostlog.Auditd && p.Service.UID == nil {
			return nil, fmt.Errorf("%s: this is an auditd log, and the policy has no service.uid", log)
		}
		if format == hostlog.Windows && p.Service.SID == "" {
			return nil, fmt.Errorf("%s: this is a Windows log, and the policy has no service.sid", log)
		}
		t.formats[log] = format
		t.report.Entries += entries
	}
	t.judge()
	t.report.Unseen = unseen(p, slices.Collect(maps.Values(t.formats)))
	return &t.report, nil
}

type triage struct {
	policy  *policy.Policy
	keys    ruleKeys
	exe     serviceExe
	reader  hostlog.Reader
	formats map[string]hostlog.Format // by log
	records []hostlog.Record
	inodes  map[string]hostlog.File // the policy's files, by ID
	ids     map[string]string       // the last ID of each of those, by path
	report  Report
	warned  int
}

func newTriage(p *policy.Policy) *triage {
	t := &triage{
		policy: p, keys: keysOf(p), exe: newServiceExe(p.Service.Exe),
		formats: map[string]hostlog.Format{}, inodes: map[string]hostlog.File{}, ids: map[string]string{},
	}
	t.reader.Emit = t.keep
	t.reader.Unreadable = func(place hostlog.Place, err error) {
		t.report.Unreadable++
		t.warn(place, err.Error())
	}
	return t
}

func (t *triage) warn(place hostlog.Place, text string) {
	t.warned++
	if t.warned <= maxWarnings {
		t.report.Warnings = append(t.report.Warnings, place.String()+": "+text)
	}
}

// keep holds a record that may matter. One with an inode may, since a later log can tie that to a name.
func (t *triage) keep(r hostlog.Record) {
	if r.Op == hostlog.Exec || r.Op == hostlog.Exit {
		t.exe.learn(r)
		if !t.exe.is(r.Process.Exe) && !t.keys.include(r.Keys) {
			return
		}
		r.File = hostlog.File{}
	}
	isKnownByPathAlone := r.File.Path != "" && !r.File.Guess && r.File.ID == ""
	if isKnownByPathAlone && t.policy.RoleOf(r.File.Path) == policy.Unrelated && !t.keys.include(r.Keys) {
		return
	}
	// Its strings are cut from whole lines, which need not be kept.
	r.File.Path = strings.Clone(r.File.Path)
	r.Process.Exe = strings.Clone(r.Process.Exe)
	r.Name = strings.Clone(r.Name)
	if !t.keys.include(r.Keys) {
		r.Keys = nil
	}
	t.records = append(t.records, r)
}

func (t *triage) judge() {
	t.reader.Flush()
	t.sort()
	classifier := classify.New(t.policy, classify.Opens)
	wrote := false
	for _, r := range t.records {
		if t.exe.isLinkTarget(r.Process.Exe) {
			r.Process.Exe = t.policy.Service.Exe // as watch prints it
		}
		e := classify.Event{Time: r.Time, Process: r.Process, Detail: r.Name, Source: r.Place.String()}
		if r.Op <= hostlog.Unknown {
			e.Kind, e.Path = t.fileEvent(r)
		} else {
			e.Kind = t.hostEvent(r)
		}
		wrote = wrote || e.Kind == classify.Write
		t.report.Decisions = append(t.report.Decisions, classifier.Observe(e)...)
	}
	if more := t.warned - maxWarnings; more > 0 {
		t.report.Warnings = append(t.report.Warnings, fmt.Sprintf("and %d more warnings", more))
	}
	if !wrote {
		warning := fmt.Sprintf("the logs hold no write to %s; was it audited under that path?", t.policy.Database)
		t.report.Warnings = append(t.report.Warnings, warning)
	}
}

// sort orders the logs by their first record. Within an auditd log the order of the lines counts,
// since a clock can be set back. Within a Windows log times count, since Event Viewer exports the newest event first.
func (t *triage) sort() {
	first := map[string]hostlog.Record{}
	for _, r := range t.records {
		if f, ok := first[r.Place.Log]; !ok || r.Place.Line < f.Place.Line {
			first[r.Place.Log] = r
		}
	}
	when := func(r hostlog.Record) time.Time {
		if t.formats[r.Place.Log] == hostlog.Windows {
			return r.Time
		}
		return first[r.Place.Log].Time
	}
	slices.SortStableFunc(t.records, func(a, b hostlog.Record) int {
		return cmp.Or(
			when(a).Compare(when(b)),
			cmp.Compare(a.Place.Log, b.Place.Log),
			cmp.Compare(a.Place.Line, b.Place.Line))
	})
}

// hostEvent returns 0 for a record that the policy does not care about.
func (t *triage) hostEvent(r hostlog.Record) classify.Kind {
	isUnit := t.policy.Service.Unit != "" && strings.TrimSuffix(r.Name, ".service") == t.policy.Service.Unit
	isService := t.policy.Service.Exe != "" && classify.IsService(t.policy, r.Process)
	switch {
	case r.Op == hostlog.UnitStart && isUnit, r.Op == hostlog.Exec && isService:
		return classify.ServiceStart
	case r.Op == hostlog.UnitStop && isUnit, r.Op == hostlog.Exit && isService:
		return classify.ServiceStop
	case r.Op == hostlog.AuditOff, r.Op == hostlog.RuleGone && t.keys.include(r.Keys):
		return classify.HostAuditDisable
	case r.Op == hostlog.AuditGap:
		t.warn(r.Place, "auditd stopped here; writes may be missing until it started again")
	}
	return 0
}

// fileEvent returns 0 for a record that the policy does not care about.
func (t *triage) fileEvent(r hostlog.Record) (classify.Kind, string) {
	role, file := t.identify(r)
	if role == policy.Unrelated {
		return 0, ""
	}
	// The policy's rules match only calls that write, or that run the binary.
	if r.Op == hostlog.Unknown && (!t.keys.include(r.Keys) || role == policy.Binary) {
		t.warn(r.Place, fmt.Sprintf("cannot tell whether %s by %q wrote to %q", r.Name, r.Process.Exe, file))
		return 0, ""
	}
	switch {
	case role == policy.Database && r.Op == hostlog.Attribute:
		return classify.Touch, file
	case role == policy.Database:
		return classify.Write, file
	case role == policy.Config:
		return classify.ConfigChange, file
	case role == policy.Binary:
		return classify.BinaryChange, file
	case r.Op == hostlog.Truncate:
		return classify.LogTruncate, file
	case r.Op == hostlog.Remove:
		return classify.LogRemove, file
	case r.Op == hostlog.Create && !strings.HasPrefix(r.Name, "open") && r.Name != "creat":
		return classify.LogReplace, file // opening makes a log only where there was none
	}
	return 0, ""
}

// identify knows a file by its path, else by an inode that was last seen under one of the policy's paths,
// else by the audit rule that it matched.
func (t *triage) identify(r hostlog.Record) (policy.Role, string) {
	f := r.File
	if role := t.policy.RoleOf(f.Path); role != policy.Unrelated {
		if r.Op == hostlog.Remove {
			delete(t.inodes, f.ID) // the number will be given to another file
		} else if f.ID != "" {
			t.remember(f)
		}
		return role, f.Path
	}
	known, seen := t.inodes[f.ID]
	changesAName := r.Op == hostlog.Remove || r.Op == hostlog.Create
	if seen && r.Op == hostlog.Create && !strings.HasPrefix(r.Name, "link") {
		delete(t.inodes, f.ID)
	} else if seen && (!changesAName || f.Guess && path.Base(f.Path) == path.Base(known.Path)) {
		return t.policy.RoleOf(known.Path), known.Path
	}
	named := slices.Concat([]string{t.policy.Database, t.policy.AuditLog, t.policy.Service.Exe}, t.policy.Config)
	for _, file := range named {
		if f.Path != "" && path.Base(f.Path) == path.Base(file) {
			if role := t.policy.RoleOf(file); role == t.keys.role(r.Keys) {
				return role, file
			} else if f.Guess {
				t.warn(r.Place, fmt.Sprintf("%s by %q names %q within a folder that the log does not give; it may be %s",
					r.Name, r.Process.Exe, path.Base(f.Path), file))
			}
		}
	}
	// A call that makes or removes a name lists other files too, and the rule may have matched any of them.
	// A rule on a whole folder also matches its lock files.
	if !changesAName && !strings.HasPrefix(f.Path, t.policy.Database+"/") {
		return t.keys.role(r.Keys), f.Path
	}
	return policy.Unrelated, ""
}

// remember ties an inode to a path, in place of the one that the path had before.
func (t *triage) remember(f hostlog.File) {
	if old := t.ids[f.Path]; t.inodes[old].Path == f.Path { // or else it has been renamed to another of the policy's paths
		delete(t.inodes, old)
	}
	t.ids[f.Path], t.inodes[f.ID] = f.ID, f
}

func unseen(p *policy.Policy, formats []hostlog.Format) (conditions []string) {
	auditd, windows := slices.Contains(formats, hostlog.Auditd), slices.Contains(formats, hostlog.Windows)
	add := func(applies bool, condition string) {
		if applies {
			conditions = append(conditions, condition)
		}
	}
	add(true, "a binary whose hash differs (they hold only its path)")
	add(true, "the audit log silent while the database changes, or drift (they do not hold each write)")
	add(true, "a change to a protected collection or key prefix (they hold no records)")
	add(auditd, "writes through a file that was opened before they begin")
	add(auditd && p.Service.Unit == "", "a service stop (the policy has no service.unit)")
	add(windows, "the audit log truncated or replaced (that looks like any other write)")
	add(windows, "a service start or stop, unless events 4688 and 4689 were exported too")
	return conditions
}
