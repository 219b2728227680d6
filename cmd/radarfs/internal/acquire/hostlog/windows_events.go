package hostlog

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"radarfs/cmd/radarfs/internal/acquire/classify"
)

// readWindows cuts the text into <Event> elements and parses each alone, since wevtutil writes
// no root element, and one broken event must not lose the rest.
func (r *Reader) readWindows(name string, in *bufio.Reader) (entries int, err error) {
	var (
		piece, event []byte // piece runs up to and including the next '<'
		start        Place  // of the event being gathered; zero between events
		newlines     int
	)
	for line := 1; err == nil; line += newlines {
		piece, newlines, err = readUntil(in, '<', piece[:0])
		switch {
		case isTag(piece, "Event"):
			if start.Line != 0 {
				r.Unreadable(start, errCutEvent)
			}
			start = Place{name, line}
			event = append(append(event[:0], '<'), piece...)
		case start.Line == 0:
			if isTag(piece, "/Event") {
				r.Unreadable(Place{name, line}, errors.New("an event ends here that did not begin"))
			}
		case isTag(piece, "/Event"):
			if bad := r.windowsEvent(append(event, "/Event>"...), start); bad != nil {
				r.Unreadable(start, bad)
			} else {
				entries++
			}
			start = Place{}
		case len(event) <= maxEntry:
			event = append(event, piece...)
		}
	}
	if start.Line != 0 {
		r.Unreadable(start, errCutEvent)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return entries, err
}

var errCutEvent = errors.New("the event is cut short")

func isTag(piece []byte, name string) bool {
	rest, ok := bytes.CutPrefix(piece, []byte(name))
	return ok && len(rest) > 0 && strings.IndexByte("> \t\r\n", rest[0]) >= 0
}

type windowsEvent struct {
	System struct {
		EventID     string
		Keywords    string
		Channel     string
		TimeCreated struct {
			SystemTime string `xml:",attr"`
		}
	}
	Data []struct {
		Name  string `xml:",attr"`
		Value string `xml:",chardata"`
	} `xml:"EventData>Data"`
	ClearedBy string `xml:"UserData>LogFileCleared>SubjectUserSid"`
}

func (e *windowsEvent) data(name string) string {
	for _, d := range e.Data {
		if d.Name == name {
			return strings.TrimSpace(d.Value)
		}
	}
	return ""
}

func (e *windowsEvent) process(sid, pid, exe string) classify.Process {
	id, _ := strconv.ParseUint(e.data(pid), 0, 31)
	return classify.Process{PID: int(id), SID: e.data(sid), Exe: e.data(exe)}
}

const auditFailure = 0x0010_0000_0000_0000 // a bit of Keywords

func (r *Reader) windowsEvent(text []byte, place Place) error {
	if len(text) > maxEntry {
		return errTooLong
	}
	var e windowsEvent
	if err := xml.Unmarshal(legalXML(text), &e); err != nil {
		return fmt.Errorf("the event is not XML: %w", err)
	}
	when, err := time.Parse(time.RFC3339, e.System.TimeCreated.SystemTime)
	if year := when.UTC().Year(); err != nil || year < 1601 || year > 9999 {
		return fmt.Errorf("SystemTime is %.40q; expected a time such as 2026-03-01T22:00:00.0000000Z",
			e.System.TimeCreated.SystemTime)
	}
	keywords, _ := strconv.ParseUint(strings.TrimSpace(e.System.Keywords), 0, 64)
	if keywords&auditFailure != 0 || e.System.Channel != "" && e.System.Channel != "Security" {
		return nil
	}
	record := Record{Time: when.UTC(), Place: place, Process: e.process("SubjectUserSid", "ProcessId", "ProcessName")}
	switch strings.TrimSpace(e.System.EventID) {
	case "4663":
		if kind := e.data("ObjectType"); kind != "File" && kind != "" {
			return nil
		}
		mask, err := strconv.ParseUint(e.data("AccessMask"), 0, 32)
		record.File.Path = e.data("ObjectName")
		if err != nil || record.File.Path == "" {
			return errors.New("event 4663 lacks its ObjectName or AccessMask")
		}
		record.Op, record.Name = access(mask)
	case "4688":
		record.Op, record.Process = Exec, e.process("SubjectUserSid", "NewProcessId", "NewProcessName")
		if target := e.data("TargetUserSid"); target != "" && target != "S-1-0-0" { // else it runs as its creator
			record.Process.SID = target
		}
	case "4689":
		record.Op = Exit
	case "1102":
		record.Op, record.Name = AuditOff, "the Security log was cleared"
		record.Process.SID = e.ClearedBy
	case "4719":
		const fileSystem, successRemoved = "{0CCE921D-69AE-11D9-BED3-505054503030}", "%%8448"
		isFileSystem := strings.EqualFold(e.data("SubcategoryGuid"), fileSystem)
		if isFileSystem && strings.Contains(e.data("AuditPolicyChanges"), successRemoved) {
			record.Op, record.Name = AuditOff, "file system auditing was disabled"
		}
	}
	if record.Op != 0 {
		r.Emit(record)
	}
	return nil
}

// access names the gravest right in an access mask.
func access(mask uint64) (Op, string) {
	for _, right := range []struct {
		bit  uint64
		op   Op
		name string
	}{
		{0x10000, Remove, "DELETE"}, {0x2, Write, "WriteData"}, {0x4, Write, "AppendData"},
		{0x40000, Attribute, "WRITE_DAC"}, {0x80000, Attribute, "WRITE_OWNER"},
		{0x100, Attribute, "WriteAttributes"}, {0x10, Attribute, "WriteEA"},
	} {
		if mask&right.bit != 0 {
			return right.op, right.name
		}
	}
	return 0, ""
}

// legalXML mends two habits of wevtutil: without /uni it writes the system's code page, of which
// the western one is assumed, and it lets through control characters that XML forbids.
func legalXML(text []byte) []byte {
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // every byte decodes
	}
	return bytes.Map(func(r rune) rune {
		if r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff {
			return utf8.RuneError
		}
		return r
	}, text)
}
