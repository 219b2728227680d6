package watch

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
)

func TestLinesAreSpeltAsTheStandardLibrarySpellsThem(t *testing.T) {
	var got, want strings.Builder
	out := &printer{to: &got}
	standard := json.NewEncoder(&want)
	standard.SetEscapeHTML(false)

	decision := decisionLine{Decision: stranger(7, "<a&b> é \xff").Decision, outcome: outcome{Notes: []string{"n"}}}
	decision.Time, decision.UID = time.Unix(1e9, 5).UTC(), new(uint32(0))
	printLine(out, decision)
	_ = standard.Encode(decision)
	records := []changeJSON{Change{Key: []byte{0xff}}.asJSON(), Change{Key: []byte{}}.asJSON()}
	for _, line := range []changesLine{{Error: "not compared"}, {changes: &changes{Records: records}}} {
		printLine(out, line)
		_ = standard.Encode(line)
	}
	if got.String() != want.String() {
		t.Errorf("got\n%swant\n%s", &got, &want)
	}
}
