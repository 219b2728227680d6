package export

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"sync"

	"radarfs/internal/parallel"
	"radarfs/reconcile"
)

// Report is a case, ready to be written in any format. It is safe for concurrent use.
type Report struct {
	Case    *reconcile.Case
	Version string // of radarfs
	Color   bool   // the text format goes to a terminal that wants it

	folder string // from which the inputs were named
	hashes func() []string
}

// NewReport returns the report of a case. It reads nothing yet.
func NewReport(c *reconcile.Case, version string) *Report {
	folder, err := os.Getwd()
	if err != nil {
		folder = "."
	}
	return &Report{Case: c, Version: version, folder: folder, hashes: sync.OnceValue(func() []string {
		inputs := c.Inputs()
		hashes := make([]string, len(inputs))
		parallel.For(len(inputs), func(_, i int) {
			sum := sha256.Sum256(inputs[i].Image.Whole())
			hashes[i] = hex.EncodeToString(sum[:])
		})
		return hashes
	})}
}

// Format is one way to write the findings.
type Format struct {
	Name   string // as --format takes it
	File   string // its name in export/
	Render func(*Report) Stream
}

// Formats lists every format, the default first.
func Formats() []Format {
	return []Format{
		{"text", "report.txt", (*Report).Text},
		{"jsonl", "unattributed.jsonl", (*Report).Unattributed},
		{"csv", "unattributed.csv", (*Report).csv},
		{"timesketch", "timesketch.jsonl", (*Report).timesketch},
		{"ecs", "ecs.jsonl", (*Report).ecs},
		{"html", "report.html", (*Report).html},
	}
}
