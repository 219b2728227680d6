package report

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
	"radarfs/reconcile"
)

func TestEveryFormatShowsTheLastCommit(t *testing.T) {
	r := shop.report(t)
	marks := map[string]string{"text": " in shop (last commit)\n", "csv": ",true\r\n"}
	for _, isLast := range []bool{false, true} {
		r.result.Findings[0].LastCommit = isLast
		for _, format := range Formats() {
			mark := cmp.Or(marks[format.Name], `"last_commit":true`)
			n := strings.Count(string(format.render(r).whole()), mark)
			equal(t, format.Name, n == 1, isLast)
		}
	}
}

func TestEngineWritesAreListedAndCounted(t *testing.T) {
	r := inserts(0).report(t)
	r.result.EngineWrites = []reconcile.Finding{{Kind: reconcile.Delete, Key: []byte("k"), Reason: "It expired."}}
	equal(t, "summary", strings.Contains(string(r.text().whole()), "  engine    1 change made by the engine itself"), true)
	lines, err := New(r.c, Options{}).Authorized(t.Context())
	equal(t, "error", err, nil)
	equal(t, "authorized", string(lines.whole()),
		`{"label":"authorized (engine)","kind":"delete","key":"k","collection":"","old_value":null,"new_value":null,`+
			`"basis":[],"reason":"It expired.","evidence":[],"log_lines":[],"log_files":[]}`+"\n")
}

// A hotCopy is a listing whose survey says that it was copied while in use.
type hotCopy struct {
	enginetest.Listing
	carver.Store
}

type tornSurvey struct{ carver.Survey }

func (tornSurvey) Condition() carver.Condition { return carver.Condition{Torn: true} }

func (e hotCopy) Open(evidence *carver.Evidence) (store carver.Store, err error) {
	e.Store, err = e.Listing.Open(evidence)
	return e, err
}

func (e hotCopy) Survey(report func(carver.Damage)) carver.Survey {
	return tornSurvey{e.Store.Survey(report)}
}

func TestATornCopyIsNotCalledClean(t *testing.T) {
	s := inserts(0)
	s.engine = hotCopy{}
	r := s.report(t)
	equal(t, "verdict", r.verdict(),
		"No unlogged change was found, but the file was copied while it was being written, so one could be missed.")
	equal(t, "clean", r.isClean(), false)
}

func TestChangesLeaveOutWhatIsOnlySpeltDifferently(t *testing.T) {
	r := story{
		snapshot: `live= c k {"due":{"$date":"2024-04-19T11:20:34Z"},"paid":{"$date":"2024-04-20T00:00:00.001Z"}}`,
		log: `{"op":"insert","collection":"c","key":"k",` +
			`"new_value":{"due":"2024-04-19T13:20:34+02:00","paid":"2024-04-20T00:00:00Z"}}`,
	}.report(t)
	got := fmt.Sprintf("%s", r.changes(&r.result.Findings[0]))
	equal(t, "changes", got, `[{paid "2024-04-20T00:00:00Z" {"$date":"2024-04-20T00:00:00.001Z"}}]`)
}
