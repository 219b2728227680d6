package report

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"path/filepath"
	"reflect"
	"strings"
	"sync"

	"radarfs/internal/jsonout"
	"radarfs/internal/printable"
	"radarfs/reconcile"
)

// The HTML report is a page that needs no script (html/report.html), then the findings as inert JSON (htmlfindings.go),
// and then a script that shows some of them at a time (html/report.js). Evidence passes through the template's escaping
// or becomes a text node. Behind that, the page's policy lets it load nothing and run nothing else.
var (
	//go:embed html/report.html
	pageSource string
	//go:embed html/report.css
	pageStyle string
	//go:embed html/report.js
	pageScript string
)

var pageTemplate = sync.OnceValue(func() *template.Template {
	functions := template.FuncMap{"printable": printable.Text, "grouped": grouped}
	return template.Must(template.New("report").Funcs(functions).Parse(pageSource))
})

const (
	maxNotes         = 200 // lines of one list, such as the damaged ranges
	maxPlainFindings = 100 // shown where scripts do not run
)

// htmlPage is what the template shows.
type htmlPage struct {
	Policy                 string
	Style                  template.CSS
	Name, Version, Verdict string
	Clean                  bool
	Total                  int
	Counts                 []kindCount
	Facts                  [][2]string
	Inputs                 []htmlInput
	Notes                  []notes
	Timeline               *timeline
	Maps                   []pageMap
	HasBaseline            bool
	Options                string
	Plain                  string
	PlainCount             int
}

type kindCount struct {
	Kind  reconcile.Kind
	Count int
}

type htmlInput struct {
	Role         reconcile.Role
	Path, SHA256 string
	Size         int
}

var kinds = [...]reconcile.Kind{reconcile.Insert, reconcile.Update, reconcile.Delete}

func (r *reconciled) html() Stream {
	var head bytes.Buffer
	if err := pageTemplate().Execute(&head, r.htmlPage()); err != nil {
		panic(err) // the template is at fault: no evidence can cause this
	}
	tail := "<script>" + pageScript + "</script>\n</body>\n</html>\n"
	return join(oneBlock(head.Bytes()), r.htmlFindings(), oneBlock([]byte(tail)))
}

func (r *reconciled) htmlPage() htmlPage {
	result := r.result
	page := htmlPage{
		Policy: "default-src 'none'; base-uri 'none'; form-action 'none'; " +
			"style-src " + policyHash(pageStyle) + "; script-src " + policyHash(pageScript),
		Style:       template.CSS(pageStyle),
		Name:        filepath.Base(r.c.Snapshot().Path()),
		Version:     r.version,
		Verdict:     r.verdict(),
		Clean:       r.isClean(),
		Total:       len(result.Findings),
		Notes:       r.notes(maxNotes),
		Timeline:    r.timeline(),
		Maps:        r.pageMaps(),
		HasBaseline: r.c.Baseline() != nil,
		Options:     optionsText(describeOptions(r.c.Options())),
		PlainCount:  min(len(result.Findings), maxPlainFindings),
	}
	for _, kind := range kinds {
		page.Counts = append(page.Counts, kindCount{kind, result.Count(kind)})
	}
	for _, fact := range r.facts() {
		page.Facts = append(page.Facts, [2]string{fact.label, fact.text})
	}
	for i, file := range r.inputs.files {
		page.Inputs = append(page.Inputs, htmlInput{file.role, file.path, r.inputs.hashes()[i], len(file.content)})
	}
	var plain []byte
	colorless := *r
	colorless.color = false
	for i := range page.PlainCount {
		plain = colorless.appendFindingText(plain, &result.Findings[i])
	}
	page.Plain = string(plain)
	return page
}

// optionsText lists the options that are set, by their names in source.json: `key_field "id"; fold_case true`.
// It leaves out the rules, which are among the facts.
func optionsText(options sourceOptions) string {
	options.Rules = ""
	var list []string
	for field, value := range reflect.ValueOf(options).Fields() {
		if !value.IsZero() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			list = append(list, name+" "+string(jsonout.Append(nil, value.Interface())))
		}
	}
	return strings.Join(list, "; ")
}

// policyHash names an inline script or style sheet to the browser, which sees its line ends as LF.
func policyHash(text string) string {
	sum := sha256.Sum256([]byte(strings.ReplaceAll(text, "\r\n", "\n")))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
