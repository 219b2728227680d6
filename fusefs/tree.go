// Package fusefs shows a case as a read-only file system. It knows no engine and no rule.
//
// A few kinds of node build the whole tree: a fixed folder, a file that is rendered on first need,
// a catalog of many files, and the folder of pages. A node is found again from its inode number,
// so the server keeps nothing for an inode that the kernel has seen.
package fusefs

import (
	_ "embed"
	"fmt"

	"radarfs/cache"
	"radarfs/carver"
	"radarfs/internal/export"
	"radarfs/reconcile"
)

//go:embed README.txt
var readme []byte

// A tree is the mounted view of one case.
type tree struct {
	*reconcile.Case
	report *export.Report
	cache  *cache.Cache
	parts  *cache.Shelf[[]carver.Record]
	warn   func(string)

	families []family // by the top bits of an inode number
	fixed    fixedNodes
}

func newTree(c *reconcile.Case, budget *cache.Cache, options Options) *tree {
	t := &tree{Case: c, report: export.NewReport(c, options.Version), cache: budget, warn: options.Warn}
	t.parts = cache.NewShelf(budget, t.carvePart)
	t.families = []family{&t.fixed}
	t.plant(t.layout(), rootInode)
	return t
}

func (t *tree) layout() dir {
	s, r := t.Snapshot(), t.report
	records := dir{"active": t.activeRecords(), "deleted": t.pastRecords(carver.Deleted)}
	findings := dir{
		"summary.txt":         t.stream(r.Text),
		"leads.jsonl":         t.stream(r.Leads),
		"log-anomalies.jsonl": t.stream(r.Anomalies),
		"damage.jsonl":        t.stream(func() export.Stream { return export.Damage(t.Damage()) }),
	}
	exports := dir{
		"active.jsonl":  t.stream(func() export.Stream { return export.Active(s) }),
		"deleted.jsonl": t.stream(func() export.Stream { return export.Remnants(s, carver.Deleted) }),
		"pages.jsonl":   t.stream(r.Pages),
	}
	if s.Format().Unrooted {
		records["orphan"] = t.pastRecords(carver.Orphan)
		exports["orphan.jsonl"] = t.stream(func() export.Stream { return export.Remnants(s, carver.Orphan) })
	}
	if t.Comparable() {
		findings["unattributed"] = dir{
			"inserts": t.findings(reconcile.Insert),
			"updates": t.findings(reconcile.Update),
			"deletes": t.findings(reconcile.Delete),
		}
		exports["authorized.jsonl"] = t.stream(r.Authorized)
		for _, format := range export.Formats() {
			exports[format.File] = t.stream(func() export.Stream { return format.Render(r) })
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

// noteDamage warns that a folder which was just listed may lack records.
func (t *tree) noteDamage() {
	if damage := t.Snapshot().DamageSoFar(); len(damage) > 0 {
		t.warn(fmt.Sprintf("%v; findings/damage.jsonl lists all %d damaged ranges", damage[0], len(damage)))
	}
}
