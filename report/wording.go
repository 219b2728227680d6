package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"radarfs/carver"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

// The sentences that every report for people shares.

// verdict says in brief what the case comes to.
func (r *reconciled) verdict() string {
	result := r.result
	var unread []string
	if n := len(result.Damage); n > 0 {
		unread = append(unread, count(n, "damaged range", "damaged ranges"))
	}
	if n := result.Log.Unreadable; n > 0 {
		unread = append(unread, count(n, "unreadable log line", "unreadable log lines"))
	}
	doubt := strings.Join(unread, " and ")
	switch n := len(result.Findings); {
	case !r.c.Comparable():
		return "Nothing was reconciled: there is neither a log nor a baseline to hold the snapshot against. " +
			"Give --log, --baseline or both."
	case result.NothingSelected:
		return "Nothing was reconciled: --collection selects no record."
	case n == 0 && doubt != "":
		return "No unlogged change was found, but the evidence has " + doubt + "." + r.unchecked()
	case n == 0 && r.reasonToMiss() != "":
		return "No unlogged change was found, but " + r.reasonToMiss() + ", so one could be missed." + r.unchecked()
	case n == 0 && len(result.Unchecked) > 0:
		return "No unlogged change was found in what could be compared." + r.unchecked()
	case n == 0 && len(r.c.Options().Logs) == 0:
		return "Clean: no record has changed since the baseline."
	case n == 0:
		return "Clean: no unlogged change was found."
	}
	text := "Found " + count(len(result.Findings), "unlogged change", "unlogged changes")
	switch n := uncertain(result.Findings); {
	case n == 1 && n == len(result.Findings):
		text = "Found 1 possible unlogged change, which is uncertain"
	case n == len(result.Findings):
		text = "Found " + grouped(n) + " possible unlogged changes, all of them uncertain"
	case n > 0:
		text += ", " + grouped(n) + " of them uncertain"
	}
	if doubt != "" {
		text += "; the evidence has " + doubt
	}
	return text + "." + r.unchecked()
}

// unchecked is a further sentence for the verdict, which names the first few things that were not compared, or "".
func (r *reconciled) unchecked() string {
	const most = 3
	list := r.result.Unchecked
	switch {
	case len(list) == 0:
		return ""
	case len(list) > most:
		list = append(list[:most:most], "and "+grouped(len(list)-most)+" more")
	}
	return " Not checked: " + strings.Join(list, "; ") + "."
}

// reasonToMiss says why the snapshot may not show a change, although all of it could be read. It is "" if nothing does.
func (r *reconciled) reasonToMiss() string {
	snapshot := r.c.Snapshot()
	switch {
	case snapshot.Format().Unrooted:
		return "the live tree is not known"
	case snapshot.Condition().Torn:
		return "the file was copied while it was being written"
	case snapshot.Condition().Behind:
		return "the file lacks some of the engine's commits"
	}
	return ""
}

// isClean reports whether the verdict is "Clean".
func (r *reconciled) isClean() bool {
	return r.c.Comparable() && r.result.Clean() && r.reasonToMiss() == "" && len(r.result.Unchecked) == 0
}

func uncertain(findings []reconcile.Finding) (n int) {
	for i := range findings {
		if findings[i].Uncertain {
			n++
		}
	}
	return n
}

// A fact is a labelled line about the inputs.
type fact struct{ label, text string }

// facts says what was examined, and by which rules.
func (r *reconciled) facts() []fact {
	c, result := r.c, r.result
	s := c.Snapshot()
	snapshot := fmt.Sprintf("%s: %s, format %s", s.Path(), s.Engine(), s.Format().Version)
	if !c.Comparable() {
		return []fact{{"snapshot", snapshot}}
	}
	deleted := count(result.Deleted, "deleted record", "deleted records")
	facts := []fact{{"snapshot", fmt.Sprintf("%s; %s live and %s", snapshot, grouped(result.Active), deleted)}}
	if c.Baseline() != nil {
		facts = append(facts, fact{"baseline", fmt.Sprintf("%s: %s of %s changed since%s", c.Baseline().Path(),
			grouped(result.ChangedPages), count(len(s.Pages()), "page", "pages"), r.baselinePlace())})
	}
	facts = append(facts, fact{"log", r.logFact()})
	if n := len(result.EngineWrites); n > 0 {
		facts = append(facts, fact{"engine", count(n, "change", "changes") +
			" made by the engine itself, which a mount lists in export/authorized.jsonl"})
	}
	return append(facts, fact{"rules", string(c.Options().Rules)})
}

// baselinePlace says where in the log the baseline was taken, if the rules care.
func (r *reconciled) baselinePlace() string {
	options, m := r.c.Options(), r.result.Moment
	if options.Rules != reconcile.Full || len(options.Logs) == 0 {
		return ""
	}
	place, why := "before the log's first entry", "where the log agrees with it best"
	if m.After.Line > 0 {
		place = fmt.Sprintf("after line %d of %s", m.After.Line, m.After.File)
		if !m.Time.IsZero() {
			place += " (" + timeText(m.Time) + ")"
		}
	}
	if m.Given {
		why = "by --baseline-time"
	}
	return "; placed " + place + ", " + why
}

func (r *reconciled) logFact() string {
	images, log := r.c.Log().Images(), r.result.Log
	if len(images) == 0 {
		return "none, so every change since the baseline is a finding"
	}
	text := images[0].Path
	if len(images) > 1 {
		text = count(len(images), "file", "files")
	}
	text += ": " + count(log.Entries, "entry", "entries")
	if log.Earliest != auditlog.NoTime {
		text += ", " + timeText(log.Earliest.UTC()) + " to " + timeText(log.Latest.UTC())
	}
	for _, extra := range []struct {
		n         int
		one, many string
	}{
		{log.Harmless, "read or other harmless entry skipped", "reads and other harmless entries skipped"},
		{log.Repeats, "entry in two files counted once", "entries in two files counted once"},
		{log.Outside, "entry outside --since and --until", "entries outside --since and --until"},
		{log.Unreadable, "unreadable line", "unreadable lines"},
		{max(len(log.Anomalies)-log.Unreadable, 0), "anomaly", "anomalies"},
	} {
		if extra.n > 0 {
			text += "; " + count(extra.n, extra.one, extra.many)
		}
	}
	return text
}

// when says what is known of a finding's time, and how.
func when(f *reconcile.Finding) string {
	switch after, before := timeText(f.After), timeText(f.Before); {
	case !f.Committed.IsZero():
		return "at " + f.Committed.UTC().Format(time.RFC3339Nano) + ", the commit time that the engine stored"
	case after != "" && before != "":
		return "between " + after + " and " + before
	case after != "":
		return "between " + after + " and the snapshot"
	case before != "":
		return "before " + before
	}
	return "before the snapshot; nothing bounds it more closely"
}

// sideNames says in words what a piece of evidence shows.
var sideNames = map[reconcile.Side]string{
	reconcile.OldSide: "old value",
	reconcile.NewSide: "new value",
	reconcile.Removal: "tombstone",
}

// proofs lists where a finding can be confirmed: first in stored records, and then in the log.
func proofs(f *reconcile.Finding) (list []string) {
	list = make([]string, 0, len(f.Evidence)+len(f.LogLines))
	for _, e := range f.Evidence {
		list = append(list, e.Image.Path+": "+sideNames[e.Shows]+" at offset "+strconv.FormatInt(e.Offset, 10)+
			" (page "+strconv.FormatUint(uint64(e.PageID), 10)+", "+strconv.FormatInt(e.Length, 10)+" bytes)")
	}
	for _, line := range f.LogLines {
		list = append(list, line.File+":"+strconv.Itoa(line.Line))
	}
	return list
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return grouped(n) + " " + many
}

// grouped spells a count with commas.
func grouped(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// notes are the first lines of a list.
type notes struct {
	Title string
	Lines []string
	More  int
}

// notes returns whatever qualifies the verdict, with at most so many lines of each kind.
func (r *reconciled) notes(most int) []notes {
	result := r.result
	itself := func(line string) string { return line }
	withEffect := func(d carver.Damage) string { return d.Error() + " (" + d.Effect.String() + ")" }
	return slices.DeleteFunc([]notes{
		notesOf("The inputs may not belong together", most, result.Hints, itself),
		notesOf("Warnings", most, result.Warnings, itself),
		notesOf("Damage", most, result.Damage, withEffect),
		notesOf("Anomalies in the log", most, result.Log.Anomalies, auditlog.Anomaly.Error),
	}, func(list notes) bool { return len(list.Lines) == 0 })
}

func notesOf[T any](title string, most int, items []T, line func(T) string) notes {
	list := notes{Title: title, More: max(len(items)-most, 0)}
	for _, item := range items[:len(items)-list.More] {
		list.Lines = append(list.Lines, line(item))
	}
	return list
}
