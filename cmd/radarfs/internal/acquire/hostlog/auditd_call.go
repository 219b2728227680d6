package hostlog

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"strings"
)

// A call is the records of one system call.
type call struct {
	head         auditLine // SYSCALL or URINGOP
	cwd, openat2 auditLine
	paths        []auditLine
	place        Place
	serial, size int
}

func (c *call) add(line auditLine, place Place) {
	switch line.kind {
	case "CWD":
		c.cwd = line
	case "PATH":
		c.paths = append(c.paths, line)
	case "OPENAT2", "UNKNOWN[1337]": // the number is how an older auditd spells it
		c.openat2 = line
	default:
		c.head, c.place = line, place
	}
}

func (c *call) complete() bool {
	items, _ := c.head.number("items", 10)
	return c.head.kind != "" && uint64(len(c.paths)) >= items
}

// Open flags have these values on every architecture in the table.
const (
	openAccess   = 0x3
	openTruncate = 0x200
	openPath     = 0x200000
	atCWD        = 0xffffff9c // AT_FDCWD
)

// op says what the call does to a file that it neither creates nor removes. It is 0 for a read.
func (c *call) op(s syscallInfo) Op {
	flags, ok := c.openat2.number("oflag", 8)
	if s.flags != "" {
		flags, ok = c.head.number(s.flags, 16)
	}
	switch {
	case s.op != opens:
		return s.op
	case !ok:
		return Unknown
	case flags&openPath != 0:
		return 0
	case flags&openTruncate != 0:
		return Truncate
	case flags&openAccess != 0:
		return Write
	}
	return 0
}

func (c *call) report(r *Reader) {
	switch success := c.head.field("success"); {
	case c.head.kind == "":
		r.Unreadable(c.place, errors.New("the SYSCALL record of this event is missing"))
		return
	case success == "no":
		return
	case success != "yes" && len(c.paths) > 0:
		r.Unreadable(c.place, errors.New("the record does not say whether the call succeeded"))
		return
	}
	name, s := syscallOf(c.head)
	op := c.op(s)
	if op != 0 && op != Exec && !c.complete() {
		items := c.head.field("items")
		r.Unreadable(c.place, fmt.Errorf("only %d of this call's %.20s PATH records are here", len(c.paths), items))
	}
	record := Record{Op: op, Time: c.head.time, Process: c.head.process(), Name: name, Keys: c.head.keys(), Place: c.place}
	cwd := c.cwd.text("cwd")
	guess := c.relativeToFolder(s)
	if op == Exec {
		// The paths are the program as it was named and its loader. A script has a third, and its exe is the interpreter.
		if len(c.paths) == 1 || len(c.paths) == 2 {
			record.File = fileOf(c.paths[0], cwd, guess)
		}
		r.Emit(record)
		return
	}

	var records []Record
	created := map[string]bool{}
	for _, item := range c.paths {
		record.Op, record.File = op, fileOf(item, cwd, guess)
		switch cmp.Or(item.field("nametype"), item.field("objtype")) {
		case "PARENT":
			continue
		case "CREATE":
			record.Op = Create
			created[record.File.Path] = true
		case "DELETE":
			record.Op = Remove
		}
		records = append(records, record)
	}
	for _, record := range records {
		// A rename over a file lists that name as deleted and as created. It is one act.
		if record.Op != 0 && (record.Op != Remove || !created[record.File.Path]) {
			r.Emit(record)
		}
	}
}

func (c *call) relativeToFolder(s syscallInfo) bool {
	for _, argument := range s.folders {
		if fd, _ := c.head.number(argument, 16); uint32(fd) != atCWD {
			return true
		}
	}
	return s.op == Unknown
}

func fileOf(item auditLine, cwd string, guess bool) (f File) {
	if inode := item.field("inode"); inode != "" {
		f.ID = item.node + " " + item.field("dev") + " " + inode
	}
	switch name := item.text("name"); {
	case name == "":
	case strings.HasPrefix(name, "/"):
		f.Path = path.Clean(name)
	default:
		f.Path, f.Guess = path.Join(cwd, name), guess || cwd == ""
	}
	return f
}
