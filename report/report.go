// Package report writes a case's findings, records and pages in the formats that the commands print and the mounted
// tree shows.
//
// Each format of findings is one file here, and one line in [Formats].
package report

import (
	"context"
	"errors"

	"radarfs/reconcile"
)

// Options say what a report tells beside the case itself.
type Options struct {
	Version  string         // of radarfs
	Color    bool           // the text format goes to a terminal that wants colour
	Settings []SettingsFile // listed and hashed after the case's own inputs
}

// Report is a case, ready to be written in any format. It is safe for concurrent use.
type Report struct {
	c       *reconcile.Case
	options Options
	inputs  *inputList
}

// New returns the report of a case. It reads nothing yet. The case must stay open while the report is in use.
func New(c *reconcile.Case, options Options) *Report {
	return &Report{c: c, options: options, inputs: newInputList(c, options.Settings)}
}

// Format is one way to write the findings.
type Format struct {
	Name string // as --format takes it
	File string // its name in the tree's export folder

	render func(*reconciled) Stream
}

// Formats lists every format. The first is the default, the text report for people.
func Formats() []Format {
	return []Format{
		{"text", "report.txt", (*reconciled).text},
		{"jsonl", "unattributed.jsonl", (*reconciled).jsonl},
		{"csv", "unattributed.csv", (*reconciled).csv},
		{"timesketch", "timesketch.jsonl", (*reconciled).timesketch},
		{"ecs", "ecs.jsonl", (*reconciled).ecs},
		{"html", "report.html", (*reconciled).html},
	}
}

// Findings reconciles the case, unless that has been done, and returns its findings in one of the [Formats].
func (r *Report) Findings(ctx context.Context, format Format) (Stream, error) {
	if format.render == nil {
		return Stream{}, errors.New("the format is not one that report.Formats lists")
	}
	done, err := r.reconcile(ctx)
	if err != nil {
		return Stream{}, err
	}
	return format.render(done), nil
}

// reconciled is what every format of findings is written from: a case and its result.
type reconciled struct {
	c       *reconcile.Case
	result  *reconcile.Result
	inputs  *inputList
	version string
	color   bool
}

func (r *Report) reconcile(ctx context.Context) (*reconciled, error) {
	result, err := r.c.Run(ctx)
	if err != nil {
		return nil, err
	}
	return &reconciled{c: r.c, result: result, inputs: r.inputs, version: r.options.Version, color: r.options.Color}, nil
}
