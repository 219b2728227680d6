package bdb

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"radarfs/carver"
	"radarfs/engines/internal/endian"
)

// The log of an environment is the files log.0000000001, log.0000000002 and so on. Each is a run of records,
// of which the first describes the file. Zeros may follow the last.
//
//	record   | offset of the one before:4 length:4 checksum:4 | body |      the length includes these 12 bytes
//	first    | magic:4 version:4 file size:4 :4 |
//	others   | type:4 transaction:4 that transaction's previous record:8 | fields, see logrecords.go |
const (
	logMagic         = 0x040988
	recordHeaderSize = 12
	bodyHeaderSize   = 16

	logVersion44, logVersion48, logVersion50 = 11, 15, 17 // by the release that brought each
	newestLogVersion                         = 23

	// maxLogBytes bounds the log files that are read, from the newest back. A file that is behind its log
	// is so by what was written since the last checkpoint, or since a backup began.
	maxLogBytes = 1 << 30
)

// An lsn, or log sequence number, is the place of a record: its file's number, then its offset there.
// Each page starts with that of the last record that changed it.
type lsn uint64

// notLogged is on a page that was last written without a log.
const notLogged lsn = 1

func lsnOf(file, offset uint32) lsn { return lsn(file)<<32 | lsn(offset) }

func readLSN(order endian.Order, b []byte) lsn { return lsnOf(order.Uint32(b), order.Uint32(b[4:])) }

func (n lsn) String() string { return fmt.Sprintf("[%d][%d]", n>>32, uint32(n)) }

type logFile struct {
	image   *carver.Image
	number  uint32
	order   endian.Order
	version uint32
}

var logName = regexp.MustCompile(`^log\.(\d{10})$`)

// openLog opens the log files of the environment that the data file lies in, oldest first.
// The warnings name those that cannot be used.
func openLog(evidence *carver.Evidence) (files []logFile, warnings []string) {
	if evidence.Guest { // the log is that of the database that it is a copy of
		return nil, nil
	}
	for _, folder := range logFolders(evidence) {
		names, _, _ := evidence.List(folder)
		names = slices.DeleteFunc(names, func(name string) bool { return !logName.MatchString(path.Base(name)) })
		if len(names) > 0 {
			return openLogFiles(evidence, names)
		}
	}
	return nil, nil
}

// logFolders lists where the log may be, the likeliest first.
func logFolders(evidence *carver.Evidence) []string {
	// An application can also set the folder in its code. These are the names in use.
	usual := []string{".", "log", "logs", "database"}
	for _, home := range []string{".", ".."} {
		config := readConfig(evidence, home)
		isHome := home == "." || slices.ContainsFunc(config.dataFolders, func(folder string) bool {
			names, _, _ := evidence.List(path.Join(home, folder))
			return slices.Contains(names, path.Join(home, folder, evidence.DataName()))
		})
		if config.found && isHome {
			return append([]string{path.Join(home, config.logFolder)}, usual...)
		}
	}
	return usual
}

// config is what a DB_CONFIG file says of folders, relative to its own.
type config struct {
	found       bool
	logFolder   string
	dataFolders []string
}

func readConfig(evidence *carver.Evidence, home string) (c config) {
	const maxSize, maxDataFolders = 1 << 20, 64
	image, err := evidence.File(path.Join(home, "DB_CONFIG"))
	if err != nil {
		return c
	}
	c.found = true
	for line := range strings.Lines(string(image.Bytes[:min(len(image.Bytes), maxSize)])) {
		words := strings.Fields(strings.ReplaceAll(line, `\`, "/"))
		if len(words) < 2 {
			continue
		}
		// An absolute path is one of the host that the evidence came from. A copy of that folder is looked for
		// in the environment, under its last name. Nor may a relative path lead far from the evidence.
		folder := path.Clean(words[1])
		if path.IsAbs(folder) || strings.Contains(folder, ":") || strings.HasPrefix(folder, "../..") {
			folder = path.Base(folder)
		}
		switch strings.ToLower(words[0]) {
		case "set_lg_dir", "db_log_dir":
			c.logFolder = folder
		case "set_data_dir", "add_data_dir", "set_create_dir", "db_data_dir":
			if len(c.dataFolders) < maxDataFolders {
				c.dataFolders = append(c.dataFolders, folder)
			}
		}
	}
	return c
}

// openLogFiles opens the newest files, for as long as their numbers follow one another.
func openLogFiles(evidence *carver.Evidence, names []string) (files []logFile, warnings []string) {
	size := 0
	for _, name := range slices.Backward(names) {
		number, err := strconv.ParseUint(strings.TrimPrefix(path.Base(name), "log."), 10, 32)
		if err != nil || size > maxLogBytes || len(files) > 0 && uint32(number)+1 != files[len(files)-1].number {
			break
		}
		image, err := evidence.File(name)
		if err != nil {
			warnings = append(warnings, fmt.Sprintf("a log file of this database is not read: %v", err))
			break
		}
		file := logFile{image: image, number: uint32(number)}
		if !slices.ContainsFunc(image.Bytes[:min(len(image.Bytes), metaSize)], func(b byte) bool { return b != 0 }) {
			continue // it was begun, and nothing has reached it yet
		}
		if why := file.readHeader(); why != "" {
			warnings = append(warnings, fmt.Sprintf("%s is not read, nor is any earlier log file: %s", image.Path, why))
			break
		}
		files = append(files, file)
		size += len(image.Bytes)
	}
	slices.Reverse(files)
	return files, warnings
}

func (f *logFile) readHeader() (problem string) {
	b := f.image.Bytes
	if len(b) < recordHeaderSize+bodyHeaderSize {
		return "it is cut short within its header"
	}
	f.order = endian.Little
	if endian.Big.Uint32(b[recordHeaderSize:]) == logMagic {
		f.order = endian.Big
	}
	f.version = f.order.Uint32(b[recordHeaderSize+4:])
	switch {
	case f.order.Uint32(b[recordHeaderSize:]) != logMagic:
		return "its header is not that of a Berkeley DB log"
	case f.version < logVersion44 || f.version > newestLogVersion:
		return fmt.Sprintf("it has log version %d; versions %d to %d are read", f.version, logVersion44, newestLogVersion)
	}
	return ""
}

// A logRecord has a body of at least bodyHeaderSize bytes.
type logRecord struct {
	file *logFile
	at   lsn
	body []byte
}

func (r logRecord) kind() recordKind   { return recordKind(r.file.order.Uint32(r.body)) }
func (r logRecord) transaction() txnID { return txnID(r.file.order.Uint32(r.body[4:])) }

// isFirst reports whether the record starts its transaction. The ids of transactions are used again and again.
func (r logRecord) isFirst() bool { return readLSN(r.file.order, r.body[8:]) == 0 }

func (r logRecord) fields() fields {
	return fields{order: r.file.order, rest: r.body[bodyHeaderSize:], ok: true}
}

// records visits the file's records until visit returns false, and returns the offset at which it stopped.
// Without that, it stops at the first record that is not whole.
func (f *logFile) records(visit func(logRecord) bool) (end int) {
	b := f.image.Bytes
	for previous := 0; len(b)-end >= recordHeaderSize+bodyHeaderSize; {
		before, length := f.order.Uint32(b[end:]), f.order.Uint32(b[end+4:])
		if length < recordHeaderSize+bodyHeaderSize || int64(length) > int64(len(b)-end) {
			break
		}
		body := b[end+recordHeaderSize : end+int(length)]
		sum := checksum(0, body)
		// From release 4.5 the sum covers the header too. A library may be built to leave it zero.
		stored := f.order.Uint32(b[end+8:])
		isWhole := stored == sum^before^length || stored == sum || stored == 0
		if end > 0 && (!isWhole || int(before) != previous || !visit(logRecord{f, lsnOf(f.number, uint32(end)), body})) {
			break
		}
		previous = end
		end += int(length)
	}
	return end
}

// fields reads the fields of a record in turn. Once one is missing, ok stays false and the rest are zero.
type fields struct {
	order endian.Order
	rest  []byte
	ok    bool
}

func (f *fields) take(n int64) []byte {
	if !f.ok || n > int64(len(f.rest)) {
		f.ok = false
		return nil
	}
	taken := f.rest[:n:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *fields) number() uint32 {
	if b := f.take(4); b != nil {
		return f.order.Uint32(b)
	}
	return 0
}

func (f *fields) skip(numbers int64) { f.take(4 * numbers) }
func (f *fields) index() int         { return int(int32(f.number())) }
func (f *fields) page() pageID       { return pageID(f.number()) }
func (f *fields) bytes() []byte      { return f.take(int64(f.number())) }

func (f *fields) lsn() lsn {
	file := f.number()
	return lsnOf(file, f.number())
}
