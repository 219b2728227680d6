package export

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"

	jsoniter "github.com/json-iterator/go"

	"radarfs/reconcile"
)

var json = jsoniter.Config{SortMapKeys: true}.Froze()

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
}

// Source describes the inputs and the options as JSON, from headers alone.
func (r *Report) Source() []byte {
	s, o := r.Case.Snapshot(), r.Case.Options()
	out := source{Version: r.Version, Engine: s.Engine(), FormatVersion: s.Format().Version, PageSize: s.Format().PageSize, Warnings: s.Format().Warnings,
		Options: sourceOptions{Rules: o.Rules, Collections: o.Carver.Collections, KeyField: o.Carver.KeyField, IgnoreFields: o.Carver.IgnoreFields,
			FoldCase: o.Carver.FoldCase, BaselineTime: timeText(o.BaselineTime), Since: timeText(o.Log.Since), Until: timeText(o.Log.Until),
			LogFields: map[string]string{}, LogEncoding: o.Log.Encoding}}
	if o.Carver.Embedded {
		out.Options.Offset = &o.Carver.Offset
	}
	if o.Log.Zone != nil {
		out.Options.LogTimezone = o.Log.Zone.String()
	}
	for field, path := range o.Log.Fields {
		out.Options.LogFields[field.String()] = path
	}
	for _, input := range r.Case.Inputs() {
		out.Inputs = append(out.Inputs, sourceInput{input.Role, strings.ToValidUTF8(input.Image.Path, "\ufffd"), len(input.Image.Whole())})
	}
	text, _ := json.MarshalIndent(out, "", "  ") // these types always encode
	return append(text, '\n')
}

// timeText is empty for the zero time.
func timeText(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

// Hashes lists the SHA-256 of each input, as sha256sum -c reads it from any folder.
func (r *Report) Hashes() []byte {
	var text []byte
	for i, input := range r.Case.Inputs() {
		path, mark := input.Image.Path, ""
		if !input.Image.Mapped() {
			mark = "# " // a pipe cannot be read again
		} else if !filepath.IsAbs(path) {
			path = r.folder + string(filepath.Separator) + path // not cleaned: a .. may follow a symbolic link
		}
		if escaped := strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\r", `\r`).Replace(path); escaped != path {
			path, mark = escaped, mark+`\`
		}
		text = fmt.Appendf(text, "%s%s  %s\n", mark, r.hashes()[i], path)
	}
	return text
}
