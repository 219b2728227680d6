package report

import (
	"context"
	"strconv"

	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

// jsonl lists the findings as JSON Lines.
func (r *reconciled) jsonl() Stream { return findingLines(r.result.Findings) }

// Leads lists the leads as JSON Lines, in the shape of findings.
func (r *Report) Leads(ctx context.Context) (Stream, error) {
	leads, err := r.c.FindLeads(ctx)
	return findingLines(leads), err
}

func findingLines(findings []reconcile.Finding) Stream {
	return each(len(findings), func(dst []byte, i int) []byte { return AppendFinding(dst, &findings[i]) })
}

// AppendFinding appends a finding as one line of the jsonl format.
func AppendFinding(dst []byte, f *reconcile.Finding) []byte {
	return append(appendFindingMembers(append(dst, '{'), f), "}\n"...)
}

func appendFindingMembers(dst []byte, f *reconcile.Finding) []byte {
	dst = appendText(dst, `"kind":`, f.Kind)
	dst = appendSubject(dst, f)
	dst = appendSideOrNull(dst, "old_value", f.Old)
	dst = appendSideOrNull(dst, "new_value", f.New)
	dst = appendTexts(dst, `,"basis":`, f.Basis)
	dst = appendText(dst, `,"reason":`, f.Reason)
	dst = appendList(dst, `,"evidence":`, f.Evidence, appendEvidence)
	dst = appendList(dst, `,"log_lines":`, f.LogLines, func(dst []byte, place auditlog.Place) []byte {
		return appendInt(dst, "", int64(place.Line))
	})
	dst = appendList(dst, `,"log_files":`, f.LogLines, func(dst []byte, place auditlog.Place) []byte {
		return appendPath(dst, place.File)
	})
	dst = appendTimes(dst, f.After, f.Before, f.Committed)
	if f.Uncertain {
		dst = append(dst, `,"uncertain":true`...)
	}
	if f.LastCommit {
		dst = append(dst, `,"last_commit":true`...)
	}
	return dst
}

func appendSideOrNull(dst []byte, name string, v reconcile.Value) []byte {
	if !v.Present {
		return append(append(append(dst, `,"`...), name...), `":null`...)
	}
	return appendSide(dst, name, v, true)
}

func appendEvidence(dst []byte, e reconcile.Evidence) []byte {
	dst = appendText(dst, `{"file":`, e.Image.Path)
	dst = strconv.AppendUint(append(dst, `,"page_id":`...), uint64(e.PageID), 10)
	dst = appendInt(dst, `,"offset":`, e.Offset)
	dst = appendInt(dst, `,"length":`, e.Length)
	return append(appendText(dst, `,"shows":`, e.Shows), '}')
}
