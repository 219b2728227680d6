package report

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"radarfs/internal/jsontext"
	"radarfs/internal/printable"
	"radarfs/reconcile"
)

// A style is the parameters of an ANSI escape sequence.
type style string

const (
	bold   style = "1"
	faint  style = "2"
	red    style = "1;31"
	green  style = "1;32"
	yellow style = "1;33"
)

var kindStyles = map[reconcile.Kind]style{reconcile.Insert: green, reconcile.Update: yellow, reconcile.Delete: red}

const (
	maxShownBytes = 200 // of one value; the other formats have all of it
	maxListed     = 20  // fields of one finding, damaged ranges, unreadable lines
)

// paint makes text safe on a terminal, and then colours it if that is wanted.
func (r *reconciled) paint(s style, text string) string {
	if !r.color {
		return printable.Text(text)
	}
	return "\x1b[" + string(s) + "m" + printable.Text(text) + "\x1b[0m"
}

// text is the report for people: the verdict, the counts, and then each finding.
func (r *reconciled) text() Stream {
	findings := r.result.Findings
	parts := []Stream{
		oneBlock(r.appendSummary(nil)),
		each(len(findings), func(dst []byte, i int) []byte { return r.appendFindingText(dst, &findings[i]) }),
	}
	if len(findings) > maxListed { // the first line has scrolled away
		parts = append(parts, oneBlock([]byte("\n"+r.paint(red, r.verdict())+"\n")))
	}
	return join(parts...)
}

func (r *reconciled) appendSummary(dst []byte) []byte {
	result, tone := r.result, red
	if r.isClean() {
		tone = green
	} else if r.c.Comparable() && result.Clean() { // no finding, but one could have been missed
		tone = yellow
	}
	dst = fmt.Appendf(dst, "%s\n\n", r.paint(tone, r.verdict()))
	if r.c.Comparable() {
		dst = fmt.Appendf(dst, "  %s, %s, %s\n\n",
			count(result.Count(reconcile.Insert), "insert", "inserts"),
			count(result.Count(reconcile.Update), "update", "updates"),
			count(result.Count(reconcile.Delete), "delete", "deletes"))
	}
	for _, fact := range r.facts() {
		dst = r.appendLine(dst, fact.label, 8, fact.text)
	}
	for _, list := range r.notes(maxListed) {
		dst = fmt.Appendf(dst, "\n%s\n", r.paint(yellow, list.Title+":"))
		for _, line := range list.Lines {
			dst = fmt.Appendf(dst, "  %s\n", printable.Text(line))
		}
		if list.More > 0 {
			dst = fmt.Appendf(dst, "  and %s more, which a mount lists under findings/\n", grouped(list.More))
		}
	}
	return dst
}

func (r *reconciled) appendLine(dst []byte, label string, width int, text string) []byte {
	dst = append(append(dst, "  "...), r.paint(faint, label)...)
	dst = append(dst, "          "[:2+width-len(label)]...)
	return append(append(dst, printable.Text(text)...), '\n')
}

func (r *reconciled) appendFindingText(dst []byte, f *reconcile.Finding) []byte {
	const width = 5
	dst = append(append(dst, '\n'), r.paint(kindStyles[f.Kind], strings.ToUpper(string(f.Kind)))...)
	dst = append(append(dst, ' '), r.paint(bold, clip(f.Key))...)
	if f.Collection != "" {
		dst = append(append(dst, " in "...), printable.Text(clip([]byte(f.Collection)))...)
	}
	if f.Uncertain {
		dst = append(append(dst, ' '), r.paint(yellow, "(uncertain)")...)
	}
	if f.LastCommit {
		dst = append(append(dst, ' '), r.paint(yellow, "(last commit)")...)
	}
	dst = append(dst, '\n')
	changes := r.changes(f)
	for _, c := range changes[:min(len(changes), maxListed)] {
		dst = r.appendLine(dst, "field", width, clip([]byte(c.path))+": "+fieldText(c.old)+" -> "+fieldText(c.new))
	}
	if len(changes) > maxListed {
		dst = r.appendLine(dst, "", width, "and "+count(len(changes)-maxListed, "more field", "more fields"))
	}
	from := firstDifference(f)
	if len(changes) == 0 && f.Kind != reconcile.Insert {
		dst = r.appendLine(dst, "was", width, valueText(f.Old, from))
	}
	if len(changes) == 0 && f.Kind != reconcile.Delete {
		dst = r.appendLine(dst, "now", width, valueText(f.New, from))
	}
	dst = r.appendLine(dst, "why", width, f.Reason)
	dst = r.appendLine(dst, "when", width, when(f))
	label := "proof"
	for _, proof := range proofs(f) {
		dst = r.appendLine(dst, label, width, proof)
		label = ""
	}
	return dst
}

// firstDifference returns where to start showing two long values, so that what differs is in view.
func firstDifference(f *reconcile.Finding) (from int) {
	for from < min(len(f.Old.Bytes), len(f.New.Bytes)) && f.Old.Bytes[from] == f.New.Bytes[from] {
		from++
	}
	if from < maxShownBytes*3/4 {
		return 0
	}
	return from - maxShownBytes/4
}

func valueText(v reconcile.Value, from int) string {
	switch {
	case !v.Present:
		return "(not known)"
	case len(v.Bytes) == 0:
		return "(empty)"
	case v.Partial:
		return clip(v.Bytes) + " (other fields not known)"
	case from > 0:
		return fmt.Sprintf("(from byte %d) %s", from, clip(v.Bytes[from:]))
	}
	return clip(v.Bytes)
}

func fieldText(value []byte) string {
	if value == nil {
		return "(absent)"
	}
	return clip(jsontext.AppendCompact(nil, value))
}

// clip shortens long evidence, between characters.
func clip(text []byte) string {
	if len(text) <= maxShownBytes {
		return string(text)
	}
	end := maxShownBytes
	for end > maxShownBytes-utf8.UTFMax && !utf8.RuneStart(text[end]) {
		end--
	}
	return fmt.Sprintf("%s... (%s more bytes)", text[:end], grouped(len(text)-end))
}
