package realm

import (
	"encoding/json"
	"strings"
	"testing"

	"radarfs/carver"
)

// The migration of the fixture left its new columns as the engine fills them.
func TestZeroIsWhatAMigrationWrites(t *testing.T) {
	file := fixture(t, "links2")
	var row map[string]json.RawMessage
	for _, r := range read(t, file).Records {
		if r.Status == carver.Active && string(r.Key) == "t1" {
			if err := json.Unmarshal(r.Value, &row); err != nil {
				t.Fatal(err)
			}
		}
	}
	added := 0
	for _, c := range surveyOf(t, file).Columns("Task") {
		if len(c.Name) == 1 { // the added columns
			added++
			if c.Zero != string(row[c.Name]) {
				t.Errorf("%s: zero %q, stored %q", c.Name, c.Zero, row[c.Name])
			}
		}
	}
	if added != 14 {
		t.Errorf("%d columns were added", added)
	}
}

func TestColumnsNameLinks(t *testing.T) {
	s := surveyOf(t, fixture(t, "links1"))
	var got []string
	for _, c := range s.Columns("Task") {
		switch {
		case c.PrimaryKey:
			got = append(got, c.Name+" is the key")
		case c.LinksTo != "":
			got = append(got, c.Name+" links to "+c.LinksTo)
		case c.Embedded != nil:
			got = append(got, c.Name+"."+c.Embedded()[0].Name+" links to "+c.Embedded()[0].LinksTo)
		}
	}
	same(t, "columns", got, []string{
		"id is the key", "project links to Project", "all links to Project", "some links to Project",
		"named links to Project", "note.about links to Project",
	})
	if s.Columns("Note") != nil || s.Columns("Nothing") != nil {
		t.Error("what is no collection has columns")
	}
}

func TestTypesAreShownOnlyWhenAsked(t *testing.T) {
	s := surveyOf(t, fixture(t, "links2"))
	for _, wanted := range []bool{true, false} {
		var all strings.Builder
		sink := &carver.Sink{WantTypes: wanted, Emit: func(r *carver.Record) { all.Write(r.Value) }}
		for i, page := range s.Pages() {
			for index := range page.Parts {
				s.Carve(carver.Part{Page: carver.PageIndex(i), Index: index}, sink)
			}
		}
		for _, typed := range []string{`"f":{"$float32":0}`, `"some":{"$set":[{"$link"`} {
			if strings.Contains(all.String(), typed) != wanted {
				t.Errorf("types wanted %t: %s in %s", wanted, typed, all.String())
			}
		}
		if strings.Contains(all.String(), `"z"`) {
			t.Errorf("types wanted %t: the empty set is shown", wanted)
		}
	}
}
