package reconcile

import (
	"context"
	"slices"

	"radarfs/internal/containers"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/objectlog"
)

// reviewContainers drops the findings in an object database that are only the application's
// set-up of its containers, or that an entry for a whole container explains.
func (c *Case) reviewContainers(ctx context.Context, r *Result) error {
	if len(r.Findings) == 0 || !c.entries.log.HoldsObjects() {
		return nil
	}
	changes := make([]objectlog.Change, len(r.Findings))
	for i := range r.Findings {
		changes[i] = containerChange(&r.Findings[i])
	}
	verdicts, err := c.entries.log.Review(ctx, changes)
	if err != nil {
		return err
	}
	kept := r.Findings[:0]
	for i, verdict := range verdicts {
		switch verdict {
		case objectlog.LacksBlob:
			r.Findings[i].doubt("the content of a blob is in only one of the two copies")
		case objectlog.MayHaveMoved:
			r.Findings[i].doubt("its container may have been moved there after the snapshot was copied")
		}
		if verdict != objectlog.Explained {
			kept = append(kept, r.Findings[i])
		}
	}
	r.Findings = kept
	return nil
}

func containerChange(f *Finding) objectlog.Change {
	asJSON := func(v Value) []byte {
		if !v.Present || v.Document {
			return v.Bytes
		}
		return jsontext.AppendText(nil, v.Bytes)
	}
	change := objectlog.Change{
		Name: containers.Name{Collection: f.Collection, Key: string(f.Key)}, Op: auditlog.Update,
		Old: asJSON(f.Old), New: asJSON(f.New), InLog: len(f.LogLines) > 0, After: f.After, Before: f.Before,
		IsStored: len(f.Evidence) > 0,
	}
	switch f.Kind {
	case Insert:
		change.Op = auditlog.Insert
	case Delete:
		change.Op = auditlog.Delete
	}
	if slices.Contains(f.Basis, ByLog) && f.Kind != Insert && change.InLog {
		change.Previous = f.LogLines[0]
	}
	for _, evidence := range f.Evidence {
		if evidence.Shows == Removal {
			change.Removal = evidence.Offset - evidence.Image.Base
		}
	}
	return change
}
