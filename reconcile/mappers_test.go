package reconcile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"radarfs/carver"
	"radarfs/internal/enginetest"
	"radarfs/reconcile"
)

// A documentStore is a listing of documents, whose collections may declare their columns.
type documentStore struct {
	enginetest.Listing
	carver.Store
	columns  map[string][]carver.Column
	keyField string
}

type schemaSurvey struct {
	carver.Survey
	columns map[string][]carver.Column
}

func (s schemaSurvey) Columns(collection string) []carver.Column { return s.columns[collection] }

func (d documentStore) Open(evidence *carver.Evidence) (store carver.Store, err error) {
	d.Store, err = d.Listing.Open(evidence)
	return d, err
}

func (d documentStore) Survey(report func(carver.Damage)) carver.Survey {
	if d.columns == nil {
		return d.Store.Survey(report)
	}
	return schemaSurvey{d.Store.Survey(report), d.columns}
}

func storeThat(conversions carver.Conversions) documentStore {
	format := carver.Format{EngineFields: []string{"_id"}, Conversions: conversions}
	return documentStore{Listing: enginetest.Listing{Traits: format}}
}

var (
	likeLiteDB = storeThat(carver.Conversions{
		DatePrecision: time.Millisecond, WidensFloats: true, EnumsAsNames: true, TrimsText: true, DropsNulls: true,
		IDAsKey: true, FoldsCollections: true, TypeField: "_type",
	})
	likeNitrite = storeThat(carver.Conversions{NamesClasses: true, MergesUpdates: true})
	likeRealm   = documentStore{
		Listing: enginetest.Listing{Traits: carver.Format{NullIsAbsent: true}},
		columns: map[string][]carver.Column{
			"P": {{Name: "id", PrimaryKey: true}},
			"T": {{Name: "p", LinksTo: "P"}, {Name: "all", LinksTo: "P"}, {Name: "n", Zero: "0"}, {Name: "optional"}},
		},
	}
)

// reconcileDocuments runs a script, whose lines are these. A lone _ is no value, or no collection.
//
//	live|past|bytes|baseline COLLECTION KEY VALUE
//	OPERATION COLLECTION KEY OLD NEW
func reconcileDocuments(t testing.TB, store documentStore, script string) *reconcile.Result {
	t.Helper()
	files := map[string]*strings.Builder{"snapshot": {}, "baseline": {}, "log": {}}
	for i, line := range strings.Split(strings.TrimSpace(script), "\n") {
		words := strings.Fields(line)
		switch words[0] {
		case "live", "past":
			fmt.Fprintln(files["snapshot"], words[0]+"=", strings.Join(words[1:], " "))
		case "bytes":
			fmt.Fprintln(files["snapshot"], "live", strings.Join(words[1:], " "))
		case "baseline":
			fmt.Fprintln(files["baseline"], "live=", strings.Join(words[1:], " "))
		default:
			fmt.Fprintf(files["log"], `{"ts":%d,"op":%q,"key":%q`, 60*(i+1), words[0], words[2])
			for _, member := range [][2]string{
				{"collection", `"` + words[1] + `"`}, {"old_value", words[3]}, {"new_value", words[4]},
			} {
				if strings.Trim(member[1], `"`) != "_" {
					fmt.Fprintf(files["log"], ",%q:%s", member[0], member[1])
				}
			}
			files["log"].WriteString("}\n")
		}
	}
	folder := t.TempDir()
	write := func(name, header string) string {
		path := filepath.Join(folder, name)
		if err := os.WriteFile(path, []byte(header+files[name].String()), 0o644); err != nil {
			t.Fatal(err)
		}
		return path
	}
	options := reconcile.Options{
		Snapshot: write("snapshot", enginetest.ListingHeader),
		Logs:     []string{write("log", "")},
		Carver:   carver.Options{Engines: []carver.Engine{store}, KeyField: store.keyField},
	}
	if files["baseline"].Len() > 0 {
		options.Baseline = write("baseline", enginetest.ListingHeader)
	}
	c, err := reconcile.Open(options)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	result, err := c.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func changesIn(findings []reconcile.Finding) string {
	var changes []string
	for _, f := range findings {
		changes = append(changes, fmt.Sprintf("%s %s/%s", f.Kind, f.Collection, f.Key))
	}
	return strings.Join(changes, "; ")
}

// honestKeys gives n keys of the collection c a field f. Each format takes the key's number.
func honestKeys(n int, stored, logged string) string {
	var script string
	for i := 1; i <= n; i++ {
		number := strings.NewReplacer("#", fmt.Sprint(i))
		script += number.Replace(`live c h# {"f":` + stored + "}\n" + `insert c h# _ {"f":` + logged + "}\n")
	}
	return script
}

const (
	link1 = `{"$link":{"collection":"P","key":"1"}}`
	link2 = `{"$link":{"collection":"P","key":"2"}}`
	// Project 1 stays, and project 2 is inserted, for a story to delete.
	projects = `live P 1 {"id":1}
		insert P 1 _ {"id":1}
		insert P 2 _ {"id":2}
	`
)

// A script's words have no spaces, so these escape them.
const (
	dog      = `{"_type":"Dog,\u0020Zoo"}`
	cat      = `{"_type":"Cat,\u0020Zoo"}`
	fineDate = `{"$date":"2024-04-19T11:20:34.044Z"}`
	gsonDate = `"Apr\u002019,\u00202024,\u002011:20:34\u0020AM"`
)

var camelCaseKeys = honestKeys(3, `{"UnitPrice":#}`, `{"unitPrice":#}`)

func TestMappedValues(t *testing.T) {
	testMappedValues(t)
	t.Run("one record to a batch", func(t *testing.T) {
		reconcile.SetRecordsPerBatch(t, 1)
		testMappedValues(t)
	})
}

func testMappedValues(t *testing.T) {
	for _, c := range []struct {
		name   string
		store  documentStore
		script string
		want   string
	}{
		{"entries meet each other after the record is gone", likeLiteDB, `
			live   c other {}
			insert c other _ {}
			insert c k _ {"at":"2024-04-19T11:20:34.0449301Z","note":null}
			delete c k {"at":"2024-04-19T13:20:34.044+02:00"} _`, ""},
		{"but not across a millisecond", likeLiteDB, `
			live   c other {}
			insert c other _ {}
			insert c k _ {"at":"2024-04-19T11:20:34.0449301Z"}
			delete c k {"at":"2024-04-19T11:20:34.045Z"} _`, "update c/k"},
		{"other keys show that a deleted record's array was a set", likeNitrite,
			honestKeys(1, `{"$set":[1,2]}`, `[2,1]`) + `insert c k _ {"f":[3,4]}
			delete c k {"f":[4,3]} _`, ""},
		{"or that it was a list", likeNitrite,
			honestKeys(1, `[1,2]`, `[1,2]`) + `insert c k _ {"f":[3,4]}
			delete c k {"f":[4,3]} _`, "update c/k"},
		{"one planted set does not make the other lists sets", likeNitrite, `
			live   c planted {"f":{"$set":[1,2]}}
			insert c planted _ {"f":[1,2]}
			live   c k {"f":[4,3]}
			insert c k _ {"f":[3,4]}`, "update c/k"},
		{"field-level entries", likeLiteDB, `
			live          c k {"_id":"k","at":{"$date":"2024-04-20T00:00:00Z"},"n":2}
			insert        c k _ {"Id":"k","at":"2024-04-19T00:00:00.0001Z","n":1,"x":1}
			update_fields c k {"at":"2024-04-19T00:00:00+00:00"} {"at":"2024-04-20T00:00:00.0009Z","n":2}
			delete_fields c k ["x"] _`, ""},
		{"a baseline is placed by typed values", likeLiteDB, `
			insert   c k _ {"at":"2024-04-18T00:00:00.0001Z"}
			update   c k _ {"at":"2024-04-19T00:00:00.0001Z"}
			baseline c k {"at":{"$date":"2024-04-19T00:00:00Z"}}
			update   c k _ {"at":"2024-04-20T00:00:00.0001Z"}
			live     c k {"at":{"$date":"2024-04-20T00:00:00Z"}}`, ""},
		{"a typed rollback", likeLiteDB, `
			insert c k _ {"at":"2024-04-18T00:00:00.0001Z"}
			update c k _ {"at":"2024-04-19T00:00:00.0001Z"}
			live   c k {"at":{"$date":"2024-04-18T00:00:00Z"}}`, "update c/k"},
		{"two collections share a key, and the log names neither", likeLiteDB, `
			live   a 1 {"_id":1,"f":{"$numberDecimal":"1.50"}}
			live   b 1 {"_id":1,"f":"2.50"}
			insert _ 1 _ {"Id":1,"f":"1.50"}
			insert _ 1 _ {"Id":1,"f":"2.50"}`, ""},

		{"a double is moved to the nearest float", likeLiteDB, honestKeys(4, `#.1`, `#.1`) + `
			live   c k {"f":1234567.125}
			insert c k _ {"f":1234567.1}`, "update c/k"},
		{"one float among the floats is made a double", likeLiteDB, honestKeys(1, `0.10000000149011612`, `0.1`) + `
			live   c k {"f":0.21}
			insert c k _ {"f":0.2}`, "update c/k"},
		{"bytes are replaced by their own base64", likeNitrite, honestKeys(4, `{"$binary":"/#AA"}`, `"/#AA"`) + `
			live   c k {"f":{"$binary":"WVdKag=="}}
			insert c k _ {"f":"YWJj"}`, "update c/k"},
		{"hex is read as base64", likeNitrite, honestKeys(4, `{"$binary":"q80="}`, `"abcd"`) + `
			live   c k {"f":{"$binary":"1234"}}
			insert c k _ {"f":"1234"}`, "update c/k"},
		{"seconds are read as milliseconds", likeNitrite,
			honestKeys(4, `{"$date":"2023-11-14T22:13:2#Z"}`, `170000000#`) + `
			live   c k {"f":{"$date":"1970-01-20T16:13:20Z"}}
			insert c k _ {"f":1700000000}`, "update c/k"},
		{"text is made a number", likeNitrite, honestKeys(4, `"#"`, `"#"`) + `
			live   c k {"f":9}
			insert c k _ {"f":"9"}`, "update c/k"},
		{"text is trimmed where the application keeps its spaces", likeLiteDB, honestKeys(4, `"#\t"`, `"#\t"`) + `
			live   c k {"f":"x"}
			insert c k _ {"f":"x\t"}`, "update c/k"},
		{"a whole value of bytes", likeNitrite, honestKeys(1, "1", "1") + `
			bytes  b k abc
			insert b k _ "YWJj"
			bytes  b changed abd
			insert b changed _ "YWJj"`, "update b/changed"},
		{"is swapped for what its text decodes to", likeNitrite, honestKeys(1, "1", "1") + `
			bytes  b 1 AAAA
			insert b 1 _ "AAAA"
			bytes  b 2 BBBB
			insert b 2 _ "BBBB"
			bytes  b 3 CCCC
			insert b 3 _ "CCCC"
			bytes  b k abc
			insert b k _ "YWJj"`, "update b/k"},
		{"a null is given a value", likeLiteDB, `
			live   c k {"f":0}
			insert c k _ {"f":null}`, "update c/k"},

		{"a key is bytes in one collection and a document in another", likeNitrite, `
			bytes  a k text
			insert a k _ "text"
			live   b k {"f":{"$set":[1,2]}}
			insert b k _ {"f":[2,1]}`, ""},

		{"Gson logs two times of one second alike", likeNitrite, `
			past   c k {"n":1,"f":{"$date":"2024-04-19T11:20:34Z"}}
			live   c k {"n":2,"f":` + fineDate + `}
			insert c k _ {"n":1,"f":` + gsonDate + `}
			update c k _ {"n":2,"f":` + gsonDate + `}`, ""},
		{"a second is still a finding", likeNitrite, `
			live   c k {"f":{"$date":"2024-04-19T11:20:35.044Z"}}
			insert c k _ {"f":` + gsonDate + `}`, "update c/k"},
		{"and so is a millisecond in the next field", likeNitrite, `
			live   c k {"f":` + fineDate + `,"g":` + fineDate + `}
			insert c k _ {"f":` + gsonDate + `,"g":"2024-04-19T11:20:34Z"}`, "update c/k"},
		{"a format of whole seconds", likeNitrite,
			honestKeys(3, `{"$date":"2024-04-19T11:20:3#.5Z"}`, `"2024-04-19T11:20:3#Z"`), ""},
		{"or of whole seconds since 1970", likeNitrite,
			honestKeys(3, `{"$date":"2023-11-14T22:13:2#.5Z"}`, `170000000#`), ""},
		{"one of milliseconds keeps them", likeNitrite,
			honestKeys(3, `{"$date":"2024-04-19T11:20:34.00#5Z"}`, `"2024-04-19T11:20:34.00#Z"`) + `
			live   c k {"f":` + fineDate + `}
			insert c k _ {"f":"2024-04-19T11:20:34.043Z"}`, "update c/k"},
		{"a millisecond is added where all times are whole seconds", likeNitrite,
			honestKeys(3, `{"$date":"2024-04-19T11:20:3#Z"}`, `"2024-04-19T11:20:3#Z"`) + `
			live   c k {"f":{"$date":"2024-04-19T11:20:34.001Z"}}
			insert c k _ {"f":"2024-04-19T11:20:34Z"}`, "update c/k"},

		{"a naming policy", likeLiteDB, camelCaseKeys + `
			live   c rare {"SeldomSet":1}
			insert c rare _ {"seldomSet":1}
			live   c k {"f":{"UnitPrice":1}}
			insert c k _ {"f":{"unitPrice":2}}`, "update c/k"},
		{"one record's field is renamed", likeLiteDB, honestKeys(3, `{"is_admin":#}`, `{"is_admin":#}`) + `
			live   c k {"f":{"IsAdmin":1}}
			insert c k _ {"f":{"is_admin":1}}`, "update c/k"},

		{"only a class is changed", likeLiteDB, `
			past   c k ` + dog + `
			live   c k ` + cat + `
			insert c k _ {}`, "update c/k"},
		{"or removed", likeLiteDB, `
			past   c k {"f":` + dog + `}
			live   c k {"f":{}}
			insert c k _ {"f":{}}`, "update c/k"},
		{"by the application", likeLiteDB, `
			past   c k ` + dog + `
			live   c k ` + cat + `
			insert c k _ {}
			update c k _ {}`, ""},

		{"an enum in camel case", likeLiteDB, honestKeys(3, `"InReview"`, `"inReview"`), ""},
		{"one text's letter case is changed", likeLiteDB, honestKeys(3, `"user"`, `"user"`) + `
			live   c k {"f":"Admin"}
			insert c k _ {"f":"admin"}`, "update c/k"},
		{"an enum by number", likeLiteDB, honestKeys(3, `"Open"`, `0`) + `
			live   c k {"f":"Paid"}
			insert c k _ {"f":0}
			update c k {"f":0} {"f":1}`, ""},
		{"is set to a member that others have", likeLiteDB, honestKeys(3, `"Open"`, `0`) + `
			live   c k {"f":"Open"}
			insert c k _ {"f":1}`, "update c/k"},
		{"or to one that no other has", likeLiteDB, honestKeys(3, `"Open"`, `0`) + `
			live   c k {"f":"Paid"}
			insert c k _ {"f":0}`, "update c/k"},
		{"a number among numbers is made a name", likeLiteDB, honestKeys(3, `#`, `#`) + `
			live   c k {"f":"Paid"}
			insert c k _ {"f":7}`, "update c/k"},
		{"a Python enum by name", likeNitrite, honestKeys(3, `{"$class":"m.Color","$args":[1]}`, `"Color.RED"`), ""},

		{"a collection in two letter cases, and an emptied one", likeLiteDB, `
			live   Shop k {"n":3}
			insert SHOP k _ {"n":1}
			update shop k {"n":1} {"n":2}
			insert Gone j _ {}
			delete gone j {} _`, "update Shop/k"},
		{"which other engines keep apart", likeNitrite, `
			live   Shop k {}
			insert shop k _ {}`, "insert Shop/k; delete shop/k"},

		{"a merging update", likeNitrite, `
			live   c k {"a":3,"b":4,"c":1}
			past   c k {"a":2,"b":1,"c":1}
			insert c k _ {"a":1,"b":1,"c":1}
			update c k _ {"a":2}
			update c k {"a":2} {"a":3}
			update c k {"a":3,"b":1,"c":1} {"b":4}`, ""},
		{"does not cover another field", likeNitrite, `
			live   c k {"a":2,"b":9}
			insert c k _ {"a":1,"b":1}
			update c k _ {"a":2}`, "update c/k"},
		{"nor a new one", likeNitrite, `
			live   c k {"a":2,"admin":true}
			insert c k _ {"a":1}
			update c k _ {"a":2}`, "update c/k"},
		{"a nested document is merged, or by an older version replaced", likeNitrite, `
			live   c new {"a":{"x":2,"y":3,"z":1},"b":1}
			insert c new _ {"a":{"x":1,"y":1,"z":1},"b":1}
			update c new _ {"a":{"x":2}}
			update c new _ {"a":{"y":3}}
			live   c old {"a":{"x":2},"b":1}
			insert c old _ {"a":{"x":1,"y":1},"b":1}
			update c old _ {"a":{"x":2}}
			live   c changed {"a":{"x":2,"y":9},"b":1}
			insert c changed _ {"a":{"x":1,"y":1},"b":1}
			update c changed _ {"a":{"x":2}}`, "update c/changed"},
		{"another engine's update is whole", likeLiteDB, `
			live   c k {"a":2,"b":1}
			insert c k _ {"a":1,"b":1}
			update c k _ {"a":2}`, "update c/k"},

		{"an added column", likeRealm, `
			baseline T old {}
			live     T old {"n":0}
			live     T k {"n":5}
			insert   T k _ {}
			update   T k {"n":0} {"n":5}`, ""},
		{"is given a value, and loses one", likeRealm, `
			live   T a {"n":1}
			insert T a _ {}
			live   T b {"n":0}
			insert T b _ {"n":1}`, "update T/a; update T/b"},
		{"a column that may be null has no zero", likeRealm, `
			live   T k {"optional":0}
			insert T k _ {}`, "update T/k"},
		{"an entry sets a column back to zero", likeRealm, `
			live          T k {"n":0}
			insert        T k _ {"n":1}
			update_fields T k _ {"n":0}`, ""},
		{"links, and cleared links", likeRealm, projects + `
			baseline T old {"p":` + link2 + `}
			live     T old {}
			insert   T k _ {"p":{"id":1},"all":[2,1]}
			delete   P 2 _ _
			live     T k {"p":` + link1 + `,"all":[` + link1 + `]}`, ""},
		{"a link to a live record is cleared", likeRealm, projects + `
			insert T k _ {"p":1}
			delete P 2 _ _
			live   T k {}`, "update T/k"},
		{"a cleared link is pointed elsewhere", likeRealm, projects + `
			insert T k _ {"p":2}
			delete P 2 _ _
			live   T k {"p":` + link1 + `}`, "update T/k"},
		{"the target is deleted with no entry", likeRealm, projects + `
			insert T k _ {"p":2}
			live   T k {}`, "delete P/2"},
		{"the target is made again", likeRealm, projects + `
			insert T k _ {"p":2}
			past   T k {"p":` + link2 + `}
			delete P 2 _ _
			insert P 2 _ {"id":2}
			live   P 2 {"id":2}
			live   T k {}`, ""},
		{"and then the link too, or a later link is cleared", likeRealm, projects + `
			insert T a _ {"p":2}
			delete P 2 _ _
			insert P 2 _ {"id":2}
			insert T b _ {"p":2}
			live   P 2 {"id":2}
			live   T a {"p":` + link2 + `}
			live   T b {}`, "update T/a; update T/b"},
	} {
		script := strings.Join(slices.DeleteFunc(strings.Split(c.script, "\n"), isBlank), "\n")
		if got := changesIn(reconcileDocuments(t, c.store, script).Findings); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func isBlank(line string) bool { return strings.TrimSpace(line) == "" }

func TestAClearedLinkIsTheEnginesWrite(t *testing.T) {
	result := reconcileDocuments(t, likeRealm, projects+`insert T k _ {"p":2,"n":1}
		update T k {"p":2,"n":1} {"p":2,"n":2}
		delete P 2 _ _
		live   T k {"n":2}`)
	if got := changesIn(result.EngineWrites); got != "update T/k" || len(result.Findings) > 0 {
		t.Fatalf("the engine's writes are %q, and the findings %q", got, changesIn(result.Findings))
	}
	if lines := result.EngineWrites[0].LogLines; len(lines) != 2 || lines[0].Line != 4 || lines[1].Line != 5 {
		t.Errorf("it cites %v", lines)
	}
}

func TestLinksUnderAKeyField(t *testing.T) {
	// The engine's keys for the projects a and b are 1 and 2. A log names one by its primary key, if it has any.
	for _, c := range []struct {
		hasPrimaryKey bool
		a, b          string
	}{{true, "1", "2"}, {false, `"a"`, `"b"`}, {false, `{"name":"a"}`, `{"name":"b"}`}} {
		store := likeRealm
		store.keyField = "name"
		store.columns = map[string][]carver.Column{
			"P": {{Name: "id", PrimaryKey: c.hasPrimaryKey}, {Name: "name"}},
			"T": {{Name: "p", LinksTo: "P"}, {Name: "name"}},
		}
		result := reconcileDocuments(t, store, `live P 1 {"id":1,"name":"a"}
			insert P a _ {"id":1,"name":"a"}
			insert P b _ {"id":2,"name":"b"}
			insert T kept _ {"name":"kept","p":`+c.a+`}
			insert T cut _ {"name":"cut","p":`+c.a+`}
			insert T cleared _ {"name":"cleared","p":`+c.b+`}
			delete P b _ _
			live   T 1 {"name":"kept","p":`+link1+`}
			live   T 2 {"name":"cut"}
			live   T 3 {"name":"cleared"}`)
		got, byEngine := changesIn(result.Findings), changesIn(result.EngineWrites)
		if got != "update T/cut" || byEngine != "update T/cleared" {
			t.Errorf("%v: the findings are %q, and the engine's writes %q", c, got, byEngine)
		}
	}
}

func TestEachGuessIsTold(t *testing.T) {
	for want, result := range map[string]*reconcile.Result{
		`most records agree that 0 is Open`:   reconcileDocuments(t, likeLiteDB, honestKeys(3, `"Open"`, `0`)),
		`the logged field "gone" of "T"`:      reconcileDocuments(t, likeRealm, "live T k {}\n"+`insert T k _ {"gone":1}`),
		`the class in "_type" of "c"`:         reconcileDocuments(t, likeLiteDB, honestKeys(1, dog, `{}`)),
		`"unitPrice" of "c" is "UnitPrice"`:   reconcileDocuments(t, likeLiteDB, camelCaseKeys),
		`fractions of a second in "f" of "c"`: reconcileDocuments(t, likeNitrite, honestKeys(1, fineDate, gsonDate)),
	} {
		got := strings.Join(result.Warnings, "\n")
		if !strings.Contains(got, want) || len(result.Findings) > 0 || len(result.Unchecked) != 1 {
			t.Errorf("the warnings are %q, and the findings %q; want %s", got, changesIn(result.Findings), want)
		}
	}
}

// BenchmarkTypedValues is the worst case: every key needs normalizing.
func BenchmarkTypedValues(b *testing.B) {
	var script strings.Builder
	const keys = 100_000
	for i := range keys {
		fmt.Fprintf(&script, `live c %d {"_id":%[1]d,"at":{"$date":"2024-04-19T11:20:34.044Z"},"total":%[1]d.40,`+
			`"weight":27.18000030517578,"buyer":{"$guid":"96deea23-e39c-ae00-eec0-60a237f3a8f2"},"tags":["a","b"]}
			insert c %[1]d _ {"Id":%[1]d,"at":"2024-04-19T11:20:34.0449301Z","total":%[1]d.40,`+
			`"weight":27.18,"buyer":"96deea23-e39c-ae00-eec0-60a237f3a8f2","tags":["a","b"]}`+"\n", i)
	}
	for b.Loop() {
		if n := len(reconcileDocuments(b, likeLiteDB, script.String()).Findings); n > 0 {
			b.Fatalf("%d findings", n)
		}
	}
}
