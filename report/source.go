package report

import (
	"strings"
	"time"

	jsoniter "github.com/json-iterator/go"

	"radarfs/reconcile"
)

// source is the content of source.json.
type source struct {
	Version       string        `json:"radarfs_version"`
	Engine        string        `json:"engine"`
	FormatVersion string        `json:"format_version"`
	PageSize      int           `json:"page_size"`
	Inputs        []sourceInput `json:"inputs"`
	Options       sourceOptions `json:"options"`
	Warnings      []string      `json:"warnings,omitempty"`
}

type sourceInput struct {
	Role reconcile.Role `json:"role"`
	File string         `json:"file"`
	Size int            `json:"size"`
}

// sourceOptions are the options that bear on the result. The HTML report lists them too.
type sourceOptions struct {
	Rules        reconcile.Rules   `json:"rules"`
	Offset       *int64            `json:"offset,omitempty"`
	Collections  []string          `json:"collections,omitempty"`
	KeyField     string            `json:"key_field,omitempty"`
	IgnoreFields []string          `json:"ignore_fields,omitempty"`
	FoldCase     bool              `json:"fold_case,omitempty"`
	BaselineTime string            `json:"baseline_time,omitempty"`
	Since        string            `json:"since,omitempty"`
	Until        string            `json:"until,omitempty"`
	LogFields    map[string]string `json:"log_fields,omitempty"`
	LogEncoding  string            `json:"log_encoding,omitempty"`
	LogTimezone  string            `json:"log_timezone,omitempty"`
	LogSkew      string            `json:"log_skew,omitempty"`
}

var indentedJSON = jsoniter.Config{SortMapKeys: true, IndentionStep: 2}.Froze()

// Source describes the inputs and the options as JSON, from headers alone.
func (r *Report) Source() []byte {
	snapshot := r.c.Snapshot()
	out := source{
		Version:       r.options.Version,
		Engine:        snapshot.Engine(),
		FormatVersion: snapshot.Format().Version,
		PageSize:      snapshot.Format().PageSize,
		Options:       describeOptions(r.c.Options()),
		Warnings:      snapshot.Format().Warnings,
	}
	for _, file := range r.inputs.files {
		out.Inputs = append(out.Inputs, sourceInput{file.role, strings.ToValidUTF8(file.path, "\ufffd"), len(file.content)})
	}
	text, _ := indentedJSON.Marshal(out) // these types always encode
	return append(text, '\n')
}

func describeOptions(o reconcile.Options) sourceOptions {
	out := sourceOptions{
		Rules:        o.Rules,
		Collections:  o.Carver.Collections,
		KeyField:     o.Carver.KeyField,
		IgnoreFields: o.Carver.IgnoreFields,
		FoldCase:     o.Carver.FoldCase,
		BaselineTime: timeText(o.BaselineTime),
		Since:        timeText(o.Log.Since),
		Until:        timeText(o.Log.Until),
		LogEncoding:  o.Log.Encoding,
	}
	if o.Carver.Embedded {
		out.Offset = &o.Carver.Offset
	}
	if o.Log.Zone != nil {
		out.LogTimezone = o.Log.Zone.String()
	}
	if o.LogSkew != 0 {
		out.LogSkew = max(o.LogSkew, 0).String()
	}
	if len(o.Log.Fields) > 0 {
		out.LogFields = map[string]string{}
	}
	for field, path := range o.Log.Fields {
		out.LogFields[field.String()] = path
	}
	return out
}

// timeText is empty for the zero time.
func timeText(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}
