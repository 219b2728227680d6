// Package fusefs shows a case as a read-only file system. It knows no engine and no rule.
//
// A few kinds of node build the whole tree: a fixed folder, a file that is rendered on first need,
// a catalog of many files, and the folder of pages. A node is found again from its inode number,
// so the server keeps nothing for an inode that the kernel has seen.
package fusefs

import (
	"context"
	_ "embed"
	"fmt"
	"sync"

	"radarfs/cache"
	"radarfs/carver"
	"radarfs/reconcile"
	"radarfs/report"
)

//go:embed README.txt
var readme []byte

// A tree is the mounted view of one case.
type tree struct {
	c       *reconcile.Case
	mounted context.Context // ends when the tree is unmounted, which stops any reconciling
	report  *report.Report
	cache   *cache.Cache
	parts   *cache.Shelf[[]carver.Record]
	warn    func(string)
	warned  sync.Map // each of the snapshot's warnings that is known to whoever mounted it

	groups []nodeGroup // by the top bits of an inode number
	fixed  fixedNodes
}

func newTree(mounted context.Context, c *reconcile.Case, budget *cache.Cache, options Options) *tree {
	t := &tree{
		c:       c,
		mounted: mounted,
		report:  report.New(c, report.Options{Version: options.Version, Settings: options.Settings}),
		cache:   budget,
		warn:    options.Warn,
	}
	for _, warning := range c.Snapshot().Warnings() {
		t.warned.Store(warning, true)
	}
	t.parts = cache.NewShelf(budget, t.carvePart)
	t.groups = []nodeGroup{&t.fixed}
	t.addNode(t.layout(), rootInode)
	return t
}

func (t *tree) layout() dir {
	s, r := t.c.Snapshot(), t.report
	recordLines := func(status carver.Status) lazyFile {
		return t.stream(func() report.Stream { return report.Records(s, status) })
	}
	findingsAs := func(format report.Format) lazyFile {
		return t.reconciledStream(func(ctx context.Context) (report.Stream, error) { return r.Findings(ctx, format) })
	}
	records := dir{"active": t.activeRecords(), "deleted": t.pastRecords(carver.Deleted)}
	findings := dir{
		"summary.txt":         findingsAs(report.Formats()[0]),
		"leads.jsonl":         t.reconciledStream(r.Leads),
		"log-anomalies.jsonl": t.stream(r.Anomalies),
		"damage.jsonl":        t.stream(r.Damage),
	}
	exports := dir{
		"active.jsonl":  recordLines(carver.Active),
		"deleted.jsonl": recordLines(carver.Deleted),
		"pages.jsonl":   t.stream(r.Pages),
	}
	if s.Format().Unrooted {
		records["orphan"] = t.pastRecords(carver.Orphan)
		exports["orphan.jsonl"] = recordLines(carver.Orphan)
	}
	if t.c.Comparable() {
		findings["unattributed"] = dir{
			"inserts": t.findings(reconcile.Insert),
			"updates": t.findings(reconcile.Update),
			"deletes": t.findings(reconcile.Delete),
		}
		exports["authorized.jsonl"] = t.reconciledStream(r.Authorized)
		for _, format := range report.Formats() {
			exports[format.File] = findingsAs(format)
		}
	}
	return dir{
		"README.txt":  text(func() []byte { return readme }),
		"source.json": text(r.Source),
		"hashes.txt":  text(r.Hashes),
		"pages":       t.pages(),
		"records":     records,
		"findings":    findings,
		"export":      exports,
	}
}

// noteWarnings passes on the warnings that only carving can raise, such as that the file was copied while in use.
func (t *tree) noteWarnings() {
	for _, warning := range t.c.Snapshot().Warnings() {
		if _, known := t.warned.LoadOrStore(warning, true); !known {
			t.warn(warning)
		}
	}
}

// noteDamage warns that a folder which was just listed may lack records.
func (t *tree) noteDamage() {
	if damage := t.c.Snapshot().DamageSoFar(); len(damage) > 0 {
		t.warn(fmt.Sprintf("%v; findings/damage.jsonl lists all %d damaged ranges", damage[0], len(damage)))
	}
}
