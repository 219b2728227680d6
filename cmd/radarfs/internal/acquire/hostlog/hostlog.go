// Package hostlog reads what a host's own auditing recorded: auditd logs, raw or enriched,
// and the Windows Security log exported to XML. It knows no policy.
package hostlog

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"radarfs/cmd/radarfs/internal/acquire/classify"
)

// Op is what a record says was done. Reads and failed calls make no record.
type Op uint8

// The operations. Those up to Unknown have a File.
const (
	Write     Op = iota + 1 // written to, or opened for writing
	Truncate                // cut, or opened so as to be emptied
	Create                  // a name was made, or a file renamed to it
	Remove                  // a name was removed, or renamed away
	Attribute               // its mode, owner, times or links changed
	Unknown                 // a call that may or may not have written

	Exec      // Process began; File is the name that it was started by, if that is known
	Exit      // Process ended
	UnitStart // Name is the systemd unit
	UnitStop  // likewise
	AuditOff  // auditing was disabled, or its log cleared
	RuleGone  // an audit rule with Keys was removed
	AuditGap  // the audit daemon stopped
)

// Record is one thing done to one file, or to the host.
type Record struct {
	Op      Op
	Time    time.Time
	Process classify.Process
	File    File
	Name    string   // of the call, the access or the unit
	Keys    []string // of the audit rule that matched
	Place   Place
}

// File is as much as a log says about a file.
type File struct {
	Path  string // "" if the call used a descriptor
	Guess bool   // Path is relative to an open folder, and was joined to the working folder instead
	ID    string // host, device and inode, or ""
}

// Place is a line of a log.
type Place struct {
	Log  string
	Line int
}

func (p Place) String() string { return fmt.Sprintf("%s:%d", p.Log, p.Line) }

// Format is a kind of log.
type Format uint8

// The formats.
const (
	Auditd Format = iota + 1
	Windows
)

// maxEntry bounds a line or an XML event. The kernel's own limit on an audit record is 8970 bytes.
const maxEntry = 1 << 20

// Reader reads any number of logs. An event may be split between two of them, in either order.
type Reader struct {
	Emit       func(Record)
	Unreadable func(Place, error)

	calls callTable
}

// Read reads one log, and counts its readable entries, whether or not they made a record.
func (r *Reader) Read(name string, log io.Reader) (format Format, entries int, err error) {
	in := bufio.NewReader(log)
	head, _ := in.Peek(512)
	for magic, advice := range map[string]string{
		"ElfFile\x00":      "this is a binary event log; export it with: wevtutil qe FILE /lf:true /f:xml",
		"\x1f\x8b":         "this log is compressed; unpack it with gunzip",
		"\xfd7zXZ\x00":     "this log is compressed; unpack it with unxz",
		"\x28\xb5\x2f\xfd": "this log is compressed; unpack it with unzstd",
	} {
		if bytes.HasPrefix(head, []byte(magic)) {
			return 0, 0, fmt.Errorf("%s: %s", name, advice)
		}
	}
	in = bufio.NewReader(transform.NewReader(in, unicode.BOMOverride(unmarkedEncoding(head))))
	head, _ = in.Peek(512)
	if bytes.HasPrefix(bytes.TrimSpace(head), []byte("<")) {
		format = Windows
		entries, err = r.readWindows(name, in)
	} else {
		format = Auditd
		entries, err = r.readAuditd(name, in)
	}
	if err == nil && entries == 0 {
		err = errors.New("it holds no auditd record and no Windows event; expected auditd's own log " +
			"(or ausearch --raw, not -i), or XML from wevtutil or Event Viewer")
	}
	if err != nil {
		return 0, 0, fmt.Errorf("%s: %w", name, err)
	}
	return format, entries, nil
}

// Flush emits what was held back in case more of it came. Call it after the last log.
func (r *Reader) Flush() { r.calls.flush(r) }

// unmarkedEncoding knows UTF-16 without a byte order mark by the zeros in its first two characters.
func unmarkedEncoding(head []byte) transform.Transformer {
	switch {
	case len(head) < 4:
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return transform.Nop
}

var errTooLong = fmt.Errorf("the entry is longer than %d MiB", maxEntry>>20)

// readUntil appends to buf all up to and including delim, but keeps no more than just over maxEntry.
func readUntil(in *bufio.Reader, delim byte, buf []byte) (text []byte, newlines int, err error) {
	for {
		piece, err := in.ReadSlice(delim)
		newlines += bytes.Count(piece, []byte("\n"))
		if len(buf) <= maxEntry {
			buf = append(buf, piece...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return buf, newlines, err
		}
	}
}
