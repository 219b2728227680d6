package auditlog

import (
	"cmp"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A rotatedName is a file's name, split into the name of the live log and what rotation added to that.
//
//	audit.log.2.gz                       logrotate, Python, log4j     number 2
//	audit.2.log, audit-2.log, audit_002  logback, log4j 2, Serilog    number 2
//	audit.log-20260101                   logrotate's dateext          date
//	audit-2026-01-01T15-04-05.000.log    lumberjack                   date
//	audit-2026-01-01-2.log.gz            log4j 2, logback             date, and number 2 within it
type rotatedName struct {
	live   string
	date   string // its digits alone, or ""
	number int    // or noNumber

	// isSure says that the form is one of rotation alone. The files worker-1.log and worker-2.log
	// may as well be those of two writers, and audit.log.4711 that of a process.
	isSure bool
	// isDotted says that there is no date, and that a small number follows a dot: audit.log.2 or audit.2.log.
	isDotted bool
}

const noNumber = -1

var (
	packedSuffix = regexp.MustCompile(`(?i)\.(gz|zst|zstd)$`)
	datedName    = regexp.MustCompile(`^(.*?)[-._]?(` +
		`(?:19|20)\d\d-?[01]\d-?[0-3]\d` + // a day,
		`(?:[-_T.]?[0-2]\d[-_:.]?[0-5]\d(?:[-_:.]?[0-5]\d(?:[.,]\d{3,9})?)?Z?|[_T]?[0-2]\d|-\d{10})?` + // perhaps a time
		`|(?:19|20)\d\d-[01]\d|1\d{9}(?:\d{3})?` + // or a month, or seconds since 1970
		`)(?:[-._](\d{1,4}))?(\.\D.*?)?(?:\.(\d{1,3}))?$`)
	numberedName = regexp.MustCompile(`^(.+?)([-._]?)(\d{1,9})(\.\D[^.]*)?$`)
)

func parseRotatedName(path string) rotatedName {
	name := packedSuffix.ReplaceAllString(filepath.Base(path), "")
	if parts := datedName.FindStringSubmatch(name); parts != nil {
		notDigit := func(r rune) bool { return r < '0' || r > '9' }
		n := rotatedName{live: parts[1] + parts[4], number: noNumber, isSure: true}
		n.date = strings.Join(strings.FieldsFunc(parts[2], notDigit), "")
		if number := cmp.Or(parts[5], parts[3]); number != "" {
			n.number, _ = strconv.Atoi(number)
		}
		return n
	}
	if parts := numberedName.FindStringSubmatch(name); parts != nil {
		n := rotatedName{live: parts[1] + parts[4]}
		n.number, _ = strconv.Atoi(parts[3])
		n.isDotted = parts[2] == "." && n.number < 1000
		n.isSure = n.isDotted && parts[4] == ""
		return n
	}
	return rotatedName{live: name, number: noNumber}
}

func (n rotatedName) isLive() bool { return n.date == "" && n.number == noNumber }

// day returns the date of a name that has a day and no time.
func (n rotatedName) day() (time.Time, bool) {
	day, err := time.Parse("20060102", n.date)
	return day, err == nil
}

var lastNumber = regexp.MustCompile(`(\d+)\D*$`)

// renumbered returns the name that a numbered file would have with another number.
func renumbered(path string, number int) string {
	name := packedSuffix.ReplaceAllString(filepath.Base(path), "")
	at := lastNumber.FindStringSubmatchIndex(name)
	digits := strconv.Itoa(number)
	if name[at[2]] == '0' {
		digits = strings.Repeat("0", max(at[3]-at[2]-len(digits), 0)) + digits
	}
	return name[:at[2]] + digits + name[at[3]:]
}
