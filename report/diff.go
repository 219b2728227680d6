package report

import (
	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
	"radarfs/reconcile"
)

// A change is one field that differs between two documents. A side is nil where the field is absent.
type change struct {
	path     string
	old, new []byte // JSON
}

// changes lists the fields in which an update's values differ, by the rules of equality.
// It is empty unless both are objects.
func (r *reconciled) changes(f *reconcile.Finding) []change {
	if !jsontext.IsObject(f.Old.Bytes) || !jsontext.IsObject(f.New.Bytes) {
		return nil
	}
	d := differ{hasher: canonical.NewHasher(r.c.Snapshot().Equality()), onlyShared: f.Old.Partial || f.New.Partial}
	d.compare("", f.Old.Bytes, f.New.Bytes, 1)
	return d.changes
}

type differ struct {
	hasher     *canonical.Hasher
	onlyShared bool // one side is partial, so a top-level field that it lacks is unknown
	changes    []change
}

// maxDiffDepth is how far into nested objects a difference is traced.
const maxDiffDepth = 8

func (d *differ) compare(prefix string, before, after []byte, depth int) {
	var fields []change
	index := map[string]int{}
	for side, object := range [][]byte{before, after} {
		for name, value := range jsontext.Members(object) {
			i, ok := index[string(name)]
			if !ok {
				i = len(fields)
				index[string(name)] = i
				fields = append(fields, change{path: prefix + string(name)})
			}
			if side == 0 {
				fields[i].old = value
			} else {
				fields[i].new = value
			}
		}
	}
	for _, field := range fields {
		switch path := []byte(field.path); {
		case d.hasher.Field(path, field.old) == d.hasher.Field(path, field.new):
		case d.onlyShared && depth == 1 && (field.old == nil || field.new == nil):
		case depth < maxDiffDepth && jsontext.At(field.old, 0) == '{' && jsontext.At(field.new, 0) == '{':
			d.compare(field.path+".", field.old, field.new, depth+1)
		default:
			d.changes = append(d.changes, field)
		}
	}
}
