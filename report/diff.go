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
	before, after := diffSideOf(f.Old), diffSideOf(f.New)
	if !jsontext.IsObject(before.compared) || !jsontext.IsObject(after.compared) {
		return nil
	}
	hasher := canonical.NewHasher(canonical.RulesOf(r.c.Snapshot()))
	d := differ{hasher: hasher, onlyShared: f.Old.Partial || f.New.Partial}
	d.compare("", [2]diffSide{before, after}, 1)
	return d.changes
}

// A diffSide is a value as the evidence spells it, and in the normal form in which it was compared.
type diffSide struct{ spelt, compared []byte }

func diffSideOf(v reconcile.Value) diffSide {
	if v.Normal == nil {
		return diffSide{v.Bytes, v.Bytes}
	}
	return diffSide{v.Bytes, v.Normal}
}

// shown is the evidence's own spelling, unless that has the field under another name.
func (s diffSide) shown() []byte {
	if s.spelt == nil {
		return s.compared
	}
	return s.spelt
}

type differ struct {
	hasher     *canonical.Hasher
	onlyShared bool // one side is partial, so a top-level field that it lacks is unknown
	changes    []change
}

// maxDiffDepth is how far into nested objects a difference is traced.
const maxDiffDepth = 8

// compare adds the fields in which two objects differ, in the order in which the evidence has them.
func (d *differ) compare(prefix string, objects [2]diffSide, depth int) {
	var names []string
	fields := map[string]*[2]diffSide{}
	field := func(name []byte) *[2]diffSide {
		if fields[string(name)] == nil {
			names = append(names, string(name))
			fields[string(name)] = new([2]diffSide)
		}
		return fields[string(name)]
	}
	for side, object := range objects {
		for name, value := range jsontext.Members(object.spelt) {
			field(name)[side].spelt = value
		}
		for name, value := range jsontext.Members(object.compared) {
			field(name)[side].compared = value
		}
	}
	for _, name := range names {
		path, sides := prefix+name, *fields[name]
		before, after := sides[0].compared, sides[1].compared
		switch {
		case d.hasher.Field([]byte(path), before) == d.hasher.Field([]byte(path), after):
		case d.onlyShared && depth == 1 && (before == nil || after == nil):
		case depth < maxDiffDepth && jsontext.At(before, 0) == '{' && jsontext.At(after, 0) == '{':
			d.compare(path+".", sides, depth+1)
		default:
			d.changes = append(d.changes, change{path, sides[0].shown(), sides[1].shown()})
		}
	}
}
