package fusefs

import (
	"radarfs/carver"
	"radarfs/internal/export"
	"radarfs/reconcile"
)

// findings is the folder of one kind. An item's ordinal is its finding's place in the result.
func (t *tree) findings(kind reconcile.Kind) *catalogTree {
	const extension = ".json"
	return newCatalogTree(func() *catalog {
		var b batch
		var text []byte
		findings := t.Result().Findings
		for i := range findings {
			if f := &findings[i]; f.Kind == kind {
				text = export.AppendFinding(text[:0], f)
				b.add(f.Collection, f.Key, extension, carver.Ref{Ordinal: uint32(i)}, len(text))
			}
		}
		return newCatalog(newOutline(nil), []batch{{items: b.items, collections: b.collections}}, extension)
	}, func(it *item) file { return findingFile{&t.Result().Findings[it.ref.Ordinal], it} })
}

type findingFile struct {
	finding *reconcile.Finding
	item    *item
}

func (findingFile) isNode()       {}
func (f findingFile) size() int64 { return int64(f.item.size) }

func (f findingFile) open(waiter) (content, error) {
	return bytesContent(export.AppendFinding(nil, f.finding)), nil
}
