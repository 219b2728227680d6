package reconcile

import (
	"context"
	"slices"
)

// ambiguityLister is a survey that has collections which a log may know by one another's names, as bbolt's has for
// the bucket "acl/deny" and the bucket "deny" inside "acl".
type ambiguityLister interface {
	AmbiguousCollections() []string // sorted
}

// reviewAmbiguousCollections makes the findings in such collections uncertain.
func (c *Case) reviewAmbiguousCollections(_ context.Context, r *Result) error {
	lister, ok := c.snapshot.Survey().(ambiguityLister)
	if !ok {
		return nil
	}
	names := lister.AmbiguousCollections()
	for i := range r.Findings {
		if _, found := slices.BinarySearch(names, r.Findings[i].Collection); found {
			r.Findings[i].doubt("the log's name for the collection could mean either of two buckets")
		}
	}
	return nil
}
