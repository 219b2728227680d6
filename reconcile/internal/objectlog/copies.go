package objectlog

import (
	"context"
	"strconv"
	"sync"

	"radarfs/internal/canonical"
	"radarfs/internal/containers"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// A log that spells out a shared object gives it as it was at each entry's time:
//
//	insert orders 7 {"buyer":{"level":1}}
//	update people ann {"level":1} to {"level":2}
//	delete orders 7 {"buyer":{"level":2}}
//
// The order seems to have changed with no entry. Its stored versions would show that the buyer is a reference, but once
// packing has dropped them only the log is left to show it: both spellings are values of one other record.

// copyFinder finds the records whose logged values are spelled out within other records' values.
type copyFinder struct {
	hasher  *canonical.Hasher
	records map[canonical.Digest]map[containers.Name]bool // that the log gives each such value to
}

// explainByCopies explains each update between two logged values that differ only in what they copy from other records.
func (r *review) explainByCopies(ctx context.Context, changes []Change, verdicts []Verdict) error {
	rules := canonical.RulesOf(r.files[0])
	f := copyFinder{canonical.NewHasher(rules), map[canonical.Digest]map[containers.Name]bool{}}
	var candidates []int
	for i := range changes {
		if c := &changes[i]; verdicts[i] == Stands && c.Op == auditlog.Update && !c.IsStored {
			candidates = append(candidates, i)
			f.compare(c.Old, c.New, true, func(a, b canonical.Digest) bool {
				f.records[a], f.records[b] = map[containers.Name]bool{}, map[containers.Name]bool{}
				return false
			})
		}
	}
	if len(f.records) == 0 {
		return nil
	}
	var mutex sync.Mutex
	err := r.log.ScanContext(ctx, func(int) func(*auditlog.Entry) {
		hasher := canonical.NewHasher(rules)
		return func(e *auditlog.Entry) {
			for _, value := range [...]auditlog.Value{e.Old, e.New} {
				text := documentOf(value)
				if jsontext.At(text, 0) != '{' || e.Op.OnFields() {
					continue
				}
				if names := f.records[hasher.JSON(text)]; names != nil {
					mutex.Lock()
					names[containers.Name{Collection: string(collectionOf(e)), Key: string(e.Key)}] = true
					mutex.Unlock()
				}
			}
		}
	})
	for _, i := range candidates {
		ofOneRecord := func(a, b canonical.Digest) bool {
			for name := range f.records[a] {
				if f.records[b][name] && name != changes[i].Name && name != (containers.Name{Key: changes[i].Key}) {
					return true
				}
			}
			return false
		}
		if f.compare(changes[i].Old, changes[i].New, true, ofOneRecord) {
			verdicts[i] = Explained
		}
	}
	return err
}

// compare reports whether two values are equal but for objects within them that accept takes for the same.
// It offers accept every pair of objects that differ, until one is accepted.
func (f *copyFinder) compare(a, b []byte, isWhole bool, accept func(a, b canonical.Digest) bool) bool {
	if a == nil || b == nil {
		return false
	}
	first, second := f.hasher.JSON(a), f.hasher.JSON(b)
	if first == second {
		return true
	}
	if a[0] != b[0] || !isComposite(a) {
		return false
	}
	if a[0] == '{' && !isWhole && accept(first, second) {
		return true
	}
	before, after := childrenOf(a), childrenOf(b)
	same := len(before) == len(after)
	for name := range before {
		same = f.compare(before[name], after[name], false, accept) && same
	}
	return same
}

// childrenOf returns the members of an object by name, or the elements of an array by position.
func childrenOf(value []byte) map[string][]byte {
	children := map[string][]byte{}
	for name, member := range jsontext.Members(value) {
		children[string(name)] = member
	}
	for element := range jsontext.Elements(value) {
		children[strconv.Itoa(len(children))] = element
	}
	return children
}
