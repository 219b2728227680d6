package report

import (
	"encoding/hex"
	"regexp"
	"strconv"
	"strings"
	"time"

	"radarfs/internal/printable"
	"radarfs/reconcile"
)

// A cell of a spreadsheet holds 32,767 characters, and a longer one spills into the next row.
const (
	maxCellText  = 32000
	maxCellBytes = maxCellText / 2 // in hex
)

var (
	// formulaStart also looks after each semicolon, where a spreadsheet in many locales starts a new cell.
	formulaStart = regexp.MustCompile(`(^|;)([ "]*[-=+@＝＋－＠])`)
	// lossyNumber is what a spreadsheet would round, or strip of its zeros.
	lossyNumber = regexp.MustCompile(`^(0\d+|\d{16,}|\d+[eE]\d+)$`)
)

// exactColumns hold evidence. Making a cell safe may change it, so each of them has a hex column at the end of the row,
// which holds the exact bytes whenever the cell does not.
var exactColumns = [...]string{"collection", "key", "old_value", "new_value"}

func exactValues(f *reconcile.Finding) [len(exactColumns)]reconcile.Value {
	collection := reconcile.Value{Bytes: []byte(f.Collection), Present: f.Collection != ""}
	return [...]reconcile.Value{collection, {Bytes: f.Key, Present: true}, f.Old, f.New}
}

// csv lists the findings as RFC 4180 has it. Without the byte-order mark, Excel would assume a legacy code page.
func (r *reconciled) csv() Stream {
	findings := r.result.Findings
	header := "\ufefffinding,kind," + strings.Join(exactColumns[:], ",") +
		",changed_fields,partial,uncertain,datetime,timestamp_desc,after,before,committed,basis,reason,proof"
	widths := hexWidths(findings)
	for column, name := range exactColumns {
		header += "," + name + "_hex"
		for n := 2; n <= widths[column]; n++ {
			header += "," + name + "_hex_" + strconv.Itoa(n)
		}
	}
	return join(oneBlock([]byte(header+",last_commit\r\n")), each(len(findings), func(dst []byte, i int) []byte {
		f := &findings[i]
		dst = appendCell(appendInt(dst, "", int64(i+1)), string(f.Kind))
		var hexCells []byte
		for column, v := range exactValues(f) {
			text := cellText(string(v.Bytes))
			dst = appendCell(dst, text)
			v.Present = v.Present && (text == "" || text != string(v.Bytes)) // an empty value is not an absent one
			hexCells = appendHexCells(hexCells, v, widths[column])
		}
		for _, text := range r.plainCells(f) {
			dst = appendCell(dst, cellText(text))
		}
		dst = appendCell(append(dst, hexCells...), strconv.FormatBool(f.LastCommit))
		return append(dst, "\r\n"...)
	}))
}

func (r *reconciled) plainCells(f *reconcile.Finding) []string {
	var partial []string
	for _, side := range sides(f) {
		if side.Partial {
			partial = append(partial, string(side.name))
		}
	}
	at, basis := r.eventTime(f)
	return []string{strings.Join(r.changedFields(f), ", "), strings.Join(partial, ", "), strconv.FormatBool(f.Uncertain),
		at.Format(time.RFC3339Nano), string(basis), timeText(f.After), timeText(f.Before), timeText(f.Committed),
		basisText(f), f.Reason, strings.Join(proofs(f), " | ")}
}

// hexWidths returns how many cells each hex column needs: one, unless some value is too long for that.
func hexWidths(findings []reconcile.Finding) [len(exactColumns)]int {
	widths := [...]int{1, 1, 1, 1}
	for i := range findings {
		for column, v := range exactValues(&findings[i]) {
			n := (len(v.Bytes) + maxCellBytes - 1) / maxCellBytes
			if n > widths[column] && cellText(string(v.Bytes)) != string(v.Bytes) {
				widths[column] = n
			}
		}
	}
	return widths
}

func appendHexCells(dst []byte, v reconcile.Value, width int) []byte {
	for cell := range width {
		dst = append(dst, ',')
		if v.Present && (cell == 0 || len(v.Bytes) > 0) {
			n := min(len(v.Bytes), maxCellBytes)
			dst = hex.AppendEncode(append(dst, "0x"...), v.Bytes[:n])
			v.Bytes = v.Bytes[n:]
		}
	}
	return dst
}

// cellText returns text as one line that a spreadsheet shows and does not run.
func cellText(text string) string {
	shown := printable.Text(text[:min(len(text), maxCellText+1)])
	if strings.Contains(shown, ";") || shown != "" && !isAlphanumeric(shown[0]) {
		shown = formulaStart.ReplaceAllString(shown, "$1'$2")
	}
	if lossyNumber.MatchString(shown) {
		shown = "'" + shown
	}
	if len(shown) > maxCellText {
		return cellText(clip([]byte(text)))
	}
	return shown
}

func isAlphanumeric(c byte) bool { return c-'0' <= 9 || (c|0x20)-'a' <= 'z'-'a' }

// appendCell appends a comma and a cell that holds no line break.
func appendCell(dst []byte, text string) []byte {
	dst = append(dst, ',')
	if !strings.ContainsAny(text, `",; `) {
		return append(dst, text...)
	}
	return append(append(append(dst, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}
