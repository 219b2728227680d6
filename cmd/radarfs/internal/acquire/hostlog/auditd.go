package hostlog

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
)

func (r *Reader) readAuditd(name string, in *bufio.Reader) (entries int, err error) {
	var buf []byte
	for place := (Place{name, 1}); err == nil; place.Line++ {
		buf, _, err = readUntil(in, '\n', buf[:0])
		if len(buf) > maxEntry {
			r.Unreadable(place, errTooLong)
			continue
		}
		text := strings.TrimRight(string(buf), "\r\n ")
		if text == "" || text == "----" || strings.HasPrefix(text, "time->") { // ausearch adds these
			continue
		}
		line, bad := parseAuditLine(text)
		if bad != nil {
			r.Unreadable(place, bad)
			continue
		}
		entries++
		r.auditRecord(line, place)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return entries, err
}

func (r *Reader) auditRecord(line auditLine, place Place) {
	emit := func(op Op, name string) {
		r.Emit(Record{Op: op, Time: line.time, Name: name, Keys: line.keys(), Place: place})
	}
	switch line.kind {
	case "SYSCALL", "URINGOP", "CWD", "PATH", "OPENAT2", "UNKNOWN[1336]", "UNKNOWN[1337]":
		r.calls.add(r, line, place)
	case "SERVICE_START":
		if line.succeeded() {
			emit(UnitStart, strings.Trim(line.field("unit"), `"`))
		}
	case "SERVICE_STOP": // "failed" here means that the unit crashed or was killed
		emit(UnitStop, strings.Trim(line.field("unit"), `"`))
	case "DAEMON_END", "DAEMON_ABORT":
		emit(AuditGap, "auditd stopped")
	case "CONFIG_CHANGE":
		switch op := strings.Trim(line.field("op"), `"`); {
		case !line.succeeded():
		case line.field("audit_enabled") == "0" && line.field("old") != "0":
			emit(AuditOff, "auditing was disabled")
		case op == "remove_rule":
			emit(RuleGone, "an audit rule was removed")
		}
	}
}

// The records of one call are logged together, but those of other processors' calls may come between.
// A call is therefore held until many later ones have begun; one that still lacks records is held to the end.
const (
	callWindow    = 256
	maxIncomplete = 1 << 14
	maxHeldBytes  = 128 << 20
)

type callID struct{ node, stamp string }

type callTable struct {
	open   map[callID]*call
	recent []callID
	held   int // bytes
	serial int
}

func (t *callTable) add(r *Reader, line auditLine, place Place) {
	if len(t.open) > callWindow+maxIncomplete || t.held > maxHeldBytes {
		t.flush(r)
	}
	id := callID{line.node, line.stamp}
	c := t.open[id]
	if c == nil {
		if t.open == nil {
			t.open = map[callID]*call{}
		}
		t.serial++
		c = &call{place: place, serial: t.serial}
		t.open[id] = c
		t.recent = append(t.recent, id)
	}
	size := len(line.fields) + 256
	c.size += size
	t.held += size
	c.add(line, place)
	if len(t.recent) > callWindow {
		oldest := t.recent[0]
		t.recent = t.recent[1:]
		if c := t.open[oldest]; c.complete() {
			delete(t.open, oldest)
			t.held -= c.size
			c.report(r)
		}
	}
}

func (t *callTable) flush(r *Reader) {
	bySerial := func(a, b *call) int { return cmp.Compare(a.serial, b.serial) }
	for _, c := range slices.SortedFunc(maps.Values(t.open), bySerial) {
		c.report(r)
	}
	*t = callTable{}
}
