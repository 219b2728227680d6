package hostlog

import (
	"encoding/hex"
	"errors"
	"strconv"
	"strings"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/classify"
)

// An auditLine is one record of an auditd log. The records of one event share a stamp.
//
//	[node=HOST ]type=TYPE msg=audit(SECONDS.MILLIS:SERIAL): name=value name="value" … [\x1d ENRICHED]
//
// go-libaudit's parser is not used: it does not build for Windows, and it takes \" for an escape,
// which the kernel has not, so that a process named x\ hides its exe. The tests compare the two.
type auditLine struct {
	node, kind, stamp string
	time              time.Time
	fields            string
}

var errNotAudit = errors.New("not an auditd record; expected type=… msg=audit(SECONDS.MILLIS:SERIAL): …")

func parseAuditLine(text string) (line auditLine, err error) {
	text, _, _ = strings.Cut(text, "\x1d")
	if rest, ok := strings.CutPrefix(text, "node="); ok {
		line.node, text, _ = strings.Cut(rest, " ")
	}
	text, typed := strings.CutPrefix(text, "type=")
	line.kind, text, _ = strings.Cut(text, " ")
	text, stamped := strings.CutPrefix(text, "msg=audit(")
	stamp, fields, closed := strings.Cut(text, ")")
	when, serial, _ := strings.Cut(stamp, ":")
	seconds, millis, _ := strings.Cut(when, ".")
	s, errSeconds := strconv.ParseUint(seconds, 10, 37) // any later year has five digits
	ms, errMillis := strconv.ParseUint(millis, 10, 10)
	_, errSerial := strconv.ParseUint(serial, 10, 64)
	if !typed || !stamped || !closed || errSeconds != nil || errMillis != nil || errSerial != nil {
		return auditLine{}, errNotAudit
	}
	line.stamp, line.fields = stamp, fields
	line.time = time.Unix(int64(s), int64(ms)*int64(time.Millisecond)).UTC()
	return line, nil
}

// field returns a value as it is spelled. No value from the kernel holds a space.
func (l auditLine) field(name string) string {
	for word := range strings.SplitSeq(l.fields, " ") {
		word = strings.TrimPrefix(word, "msg='") // a program's message is nested
		if len(word) > len(name) && word[len(name)] == '=' && strings.HasPrefix(word, name) {
			return strings.TrimSuffix(word[len(name)+1:], "'")
		}
	}
	return ""
}

// text decodes a string, which is in quotes if it is plain, else in hexadecimal.
func (l auditLine) text(name string) string {
	value := l.field(name)
	if quoted, ok := strings.CutPrefix(value, `"`); ok {
		return strings.TrimSuffix(quoted, `"`)
	}
	if value == "(null)" || value == "?" {
		return ""
	}
	if decoded, err := hex.DecodeString(value); err == nil {
		return string(decoded)
	}
	return value
}

func (l auditLine) number(name string, base int) (n uint64, ok bool) {
	n, err := strconv.ParseUint(l.field(name), base, 64)
	return n, err == nil
}

func (l auditLine) keys() []string {
	return strings.FieldsFunc(l.text("key"), func(r rune) bool { return r == 1 })
}

func (l auditLine) succeeded() bool {
	result := l.field("res")
	return result == "1" || result == "success"
}

func (l auditLine) process() (who classify.Process) {
	who.Exe = strings.TrimSuffix(l.text("exe"), " (deleted)")
	if pid, err := strconv.ParseUint(l.field("pid"), 10, 31); err == nil {
		who.PID = int(pid)
	}
	if uid, err := strconv.ParseUint(l.field("uid"), 10, 32); err == nil {
		who.UID = new(uint32(uid))
	}
	return who
}
