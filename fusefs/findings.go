package fusefs

import (
	"radarfs/carver"
	"radarfs/reconcile"
	"radarfs/report"
)

// findings is the folder of one kind. An item's ordinal is its finding's place in the result.
func (t *tree) findings(kind reconcile.Kind) *catalogTree {
	const extension = ".json"
	var findings []reconcile.Finding
	return newCatalogTree(func() (*catalog, error) {
		result, err := t.c.Run(t.mounted)
		if err != nil {
			return nil, err
		}
		t.noteWarnings()
		findings = result.Findings
		var b batch
		var text []byte
		for i := range findings {
			if f := &findings[i]; f.Kind == kind {
				text = report.AppendFinding(text[:0], f)
				b.add(f.Collection, f.Key, extension, carver.Ref{Ordinal: uint32(i)}, len(text))
			}
		}
		return newCatalog(newFolderTree(nil), []batch{{items: b.items, collections: b.collections}}, extension), nil
	}, func(it *item) file { return findingFile{&findings[it.ref.Ordinal], it} })
}

type findingFile struct {
	finding *reconcile.Finding
	item    *item
}

func (findingFile) isNode()       {}
func (f findingFile) size() int64 { return int64(f.item.size) }

func (f findingFile) open(interruption) (content, error) {
	return bytesContent(report.AppendFinding(nil, f.finding)), nil
}
