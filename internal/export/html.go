package export

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"path/filepath"
	"strings"
	"sync"

	"radarfs/internal/jsontext"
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
	return template.Must(template.New("report").Funcs(template.FuncMap{"printable": Printable, "grouped": grouped}).Parse(pageSource))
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

func (r *Report) html() Stream {
	var head bytes.Buffer
	if err := pageTemplate().Execute(&head, r.htmlPage()); err != nil {
		panic(err) // the template is at fault: no evidence can cause this
	}
	return Join(Text(head.Bytes()), r.htmlFindings(), Text([]byte("<script>"+pageScript+"</script>\n</body>\n</html>\n")))
}

func (r *Report) htmlPage() htmlPage {
	result := r.Case.Result()
	page := htmlPage{
		Policy: "default-src 'none'; base-uri 'none'; form-action 'none'; style-src " + policyHash(pageStyle) + "; script-src " + policyHash(pageScript),
		Style:  template.CSS(pageStyle), Name: filepath.Base(r.Case.Snapshot().Path()), Version: r.Version,
		Verdict: r.verdict(), Clean: result.Clean(), Total: len(result.Findings), Notes: r.notes(maxNotes),
		Timeline: r.timeline(), Maps: r.pageMaps(), HasBaseline: r.Case.Baseline() != nil, Options: r.optionsText(),
		PlainCount: min(len(result.Findings), maxPlainFindings),
	}
	for _, kind := range kinds {
		page.Counts = append(page.Counts, kindCount{kind, result.Count(kind)})
	}
	for _, fact := range r.facts() {
		page.Facts = append(page.Facts, [2]string{fact.label, fact.text})
	}
	for i, input := range r.Case.Inputs() {
		page.Inputs = append(page.Inputs, htmlInput{input.Role, input.Image.Path, r.hashes()[i], len(input.Image.Whole())})
	}
	var plain []byte
	colorless := *r
	colorless.Color = false
	for i := range page.PlainCount {
		plain = colorless.appendFindingText(plain, &result.Findings[i])
	}
	page.Plain = string(plain)
	return page
}

// optionsText spells the options that bear on the result, but for the rules, which are among the facts.
func (r *Report) optionsText() string {
	var options []string
	for name, value := range jsontext.Members(jsontext.Lookup(r.Source(), "options")) {
		if string(name) != "rules" {
			options = append(options, string(name)+" "+string(jsontext.AppendCompact(nil, value)))
		}
	}
	return strings.Join(options, "; ")
}

// policyHash names an inline script or style sheet to the browser, which sees its line ends as LF.
func policyHash(text string) string {
	sum := sha256.Sum256([]byte(strings.ReplaceAll(text, "\r\n", "\n")))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
