package export

import (
	"encoding/hex"
	"regexp"
	"strconv"
	"strings"
	"time"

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

// exactColumns hold evidence. Each has a twin at the end of the row, with the bytes in hex if the cell is not exactly they.
var exactColumns = [...]string{"collection", "key", "old_value", "new_value"}

func exactValues(f *reconcile.Finding) [len(exactColumns)]reconcile.Value {
	return [...]reconcile.Value{{Bytes: []byte(f.Collection), Present: f.Collection != ""}, {Bytes: f.Key, Present: true}, f.Old, f.New}
}

// csv lists the findings as RFC 4180 has it, after the byte-order mark without which Excel assumes a legacy code page.
func (r *Report) csv() Stream {
	findings := r.Case.Result().Findings
	header := "\ufefffinding,kind," + strings.Join(exactColumns[:], ",") +
		",changed_fields,partial,uncertain,datetime,timestamp_desc,after,before,committed,basis,reason,proof"
	widths := twinWidths(findings)
	for column, name := range exactColumns {
		header += "," + name + "_hex"
		for n := 2; n <= widths[column]; n++ {
			header += "," + name + "_hex_" + strconv.Itoa(n)
		}
	}
	return Join(Text([]byte(header+"\r\n")), Each(len(findings), func(dst []byte, i int) []byte {
		f := &findings[i]
		dst = appendCell(appendInt(dst, "", int64(i+1)), string(f.Kind))
		var twins []byte
		for column, v := range exactValues(f) {
			text := cellText(string(v.Bytes))
			dst = appendCell(dst, text)
			v.Present = v.Present && (text == "" || text != string(v.Bytes)) // an empty value is not an absent one
			twins = appendTwin(twins, v, widths[column])
		}
		for _, text := range r.plainCells(f) {
			dst = appendCell(dst, cellText(text))
		}
		return append(append(dst, twins...), "\r\n"...)
	}))
}

func (r *Report) plainCells(f *reconcile.Finding) []string {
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

// twinWidths returns how many cells each twin needs: one, unless some value is too long for that.
func twinWidths(findings []reconcile.Finding) [len(exactColumns)]int {
	widths := [...]int{1, 1, 1, 1}
	for i := range findings {
		for column, v := range exactValues(&findings[i]) {
			if n := (len(v.Bytes) + maxCellBytes - 1) / maxCellBytes; n > widths[column] && cellText(string(v.Bytes)) != string(v.Bytes) {
				widths[column] = n
			}
		}
	}
	return widths
}

func appendTwin(dst []byte, v reconcile.Value, width int) []byte {
	for cell := range width {
		if dst = append(dst, ','); v.Present && (cell == 0 || len(v.Bytes) > 0) {
			n := min(len(v.Bytes), maxCellBytes)
			dst, v.Bytes = hex.AppendEncode(append(dst, "0x"...), v.Bytes[:n]), v.Bytes[n:]
		}
	}
	return dst
}

// cellText returns text as one line that a spreadsheet shows and does not run.
func cellText(text string) string {
	shown := Printable(text[:min(len(text), maxCellText+1)])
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
	if dst = append(dst, ','); !strings.ContainsAny(text, `",; `) {
		return append(dst, text...)
	}
	return append(append(append(dst, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}
