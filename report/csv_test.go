package report

import (
	"bytes"
	"encoding/csv"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
)

// sheet reads the CSV report as a script would: a hex column, if it has anything, holds the exact bytes.
func sheet(t *testing.T, r *reconciled) (rows []map[string]string) {
	t.Helper()
	text, marked := bytes.CutPrefix(r.csv().whole(), []byte("\ufeff"))
	lines, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil || !marked || bytes.Count(text, []byte("\n")) != len(lines) {
		t.Fatalf("the text is not a mark and then a row to a line: %v", err)
	}
	for _, line := range lines[1:] {
		row, hexCells := map[string]string{}, map[string]string{}
		for i, cell := range line {
			if name, _, isHex := strings.Cut(lines[0][i], "_hex"); !isHex {
				row[name] = cell
			} else if cell != "" {
				exact, err := hex.DecodeString(strings.TrimPrefix(cell, "0x"))
				equal(t, "hex", err, nil)
				hexCells[name] += string(exact)
				row[name] = hexCells[name]
			}
			equal(t, "a cell fits", len(cell) <= 32767, true)
		}
		rows = append(rows, row)
	}
	return rows
}

func TestCSV(t *testing.T) {
	lines := strings.Split(string(shop.report(t).csv().whole()), "\r\n")
	equal(t, "lines", len(lines), 5)
	equal(t, "header", lines[0], "\ufefffinding,kind,collection,key,old_value,new_value,"+
		"changed_fields,partial,uncertain,datetime,timestamp_desc,"+
		"after,before,committed,basis,reason,proof,collection_hex,key_hex,old_value_hex,new_value_hex,"+
		"last_commit")
	equal(t, "row", lines[1], `1,update,shop,a,"{""n"":1,""who"":""ann""}","{""n"":2,""who"":""ann""}",n,,false,`+
		`2026-03-01T10:00:00Z,`+
		`"Start of window (the change came later)",2026-03-01T10:00:00Z,2026-03-01T12:00:00Z,,log,`+
		`"The log gives the key a value, but its next log entry starts from another value.",`+
		`"audit.jsonl:1 | audit.jsonl:3",,,,,false`)
	equal(t, "rows of a clean case", len(sheet(t, inserts(0).report(t))), 0)
}

func TestCSVTellsAnEmptyValueFromNone(t *testing.T) {
	text := string(story{snapshot: "live - k\n", log: inserts(0).log}.report(t).csv().whole())
	equal(t, "the hex cells of an empty insert", text[len(text)-14:], ",,,,0x,false\r\n")
}

func TestCSVLosesNothing(t *testing.T) {
	var keys []string
	for _, row := range sheet(t, hostile().report(t)) {
		equal(t, "value", row["old_value"], row["key"])
		keys = append(keys, row["key"])
	}
	equal(t, "keys", slices.Equal(keys, slices.Sorted(slices.Values(hostileTexts))), true)
}

func TestNoCellIsAFormula(t *testing.T) {
	named := story{name: "=name", snapshot: `live= =c k {"=f":2}` + "\n", baseline: `live= =c k {"=f":1}` + "\n"}
	for _, s := range []story{hostile(), named} {
		for _, separator := range ",;" {
			reader := csv.NewReader(bytes.NewReader(s.report(t).csv().whole()))
			reader.Comma, reader.LazyQuotes, reader.FieldsPerRecord = separator, true, -1
			lines, err := reader.ReadAll()
			equal(t, "error", err, nil)
			for _, cell := range slices.Concat(lines...) {
				if strings.IndexAny(strings.TrimSpace(cell), "=+-@＝") == 0 {
					t.Errorf("with %c between cells, one is %q", separator, cell)
				}
			}
		}
	}
}

func TestCellText(t *testing.T) {
	for text, want := range map[string]string{
		"plain-key": "plain-key", "42": "42", "0": "0", "é": "é", "a;b=1": "a;b=1",
		"a\n=1": `a\n=1`, "=1": "'=1", "a; +1": "a;' +1",
		"007": "'007", "1234567890123456": "'1234567890123456", "12e3": "'12e3",
		strings.Repeat("x", maxCellText+1): strings.Repeat("x", 200) + "... (31,801 more bytes)",
	} {
		equal(t, "cell", cellText(text), want)
	}
}
