package report

import (
	"context"

	"radarfs/carver"
	"radarfs/internal/jsonout"
	"radarfs/internal/jsontext"
	"radarfs/reconcile"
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

type findingLine struct {
	Kind reconcile.Kind `json:"kind"`
	subject
	values
	Basis    []reconcile.Basis `json:"basis"`
	Reason   string            `json:"reason"`
	Evidence []evidenceMembers `json:"evidence"`
	LogLines []int             `json:"log_lines"`
	LogFiles []string          `json:"log_files"`
	times
	Uncertain  bool `json:"uncertain,omitempty"`
	LastCommit bool `json:"last_commit,omitempty"`
}

type evidenceMembers struct {
	File   string         `json:"file"`
	PageID carver.PageID  `json:"page_id"`
	Offset int64          `json:"offset"`
	Length int64          `json:"length"`
	Shows  reconcile.Side `json:"shows"`
}

// AppendFinding appends a finding as one line of the jsonl format.
func AppendFinding(dst []byte, f *reconcile.Finding) []byte {
	return jsonout.AppendLine(dst, new(newFindingLine(f)))
}

func newFindingLine(f *reconcile.Finding) findingLine {
	line := findingLine{
		Kind:       f.Kind,
		subject:    subjectOf(f),
		values:     valuesOf(f, spellTyped),
		Basis:      orEmpty(f.Basis),
		Reason:     f.Reason,
		Evidence:   make([]evidenceMembers, len(f.Evidence)),
		LogLines:   make([]int, len(f.LogLines)),
		LogFiles:   make([]string, len(f.LogLines)),
		times:      times{timeText(f.After), timeText(f.Before), timeText(f.Committed)},
		Uncertain:  f.Uncertain,
		LastCommit: f.LastCommit,
	}
	for i, e := range f.Evidence {
		line.Evidence[i] = evidenceMembers{e.Image.Path, e.PageID, e.Offset, e.Length, e.Shows}
	}
	for i, place := range f.LogLines {
		line.LogLines[i] = place.Line
		line.LogFiles[i] = place.File
	}
	return line
}

// spellTyped writes a document as JSON, any other value as a string, and an absent one as null.
func spellTyped(v reconcile.Value) jsonout.Raw {
	switch {
	case !v.Present:
		return jsonout.Raw("null")
	case v.Document:
		return v.Bytes
	}
	return jsontext.AppendString(nil, v.Bytes)
}
