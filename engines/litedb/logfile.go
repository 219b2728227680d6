package litedb

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"radarfs/carver"
)

// logNames lists the names that the log of a data file may have, the usual one first.
func logNames(dataName string) []string {
	extension := filepath.Ext(dataName)
	names := []string{strings.TrimSuffix(dataName, extension) + "-log" + extension, dataName + "-log"}
	if stem, ok := strings.CutSuffix(dataName, "-backup"+extension); ok { // as Rebuild leaves them
		names = append(names, stem+"-log-backup"+extension)
	}
	return names
}

// openLog maps the log that lies beside the data file. The error wraps fs.ErrNotExist if there is none.
func openLog(e *carver.Evidence) (*carver.Image, error) {
	for _, name := range logNames(e.DataName()) {
		if log, err := e.File(name); !errors.Is(err, fs.ErrNotExist) {
			return log, err
		}
	}
	return nil, fs.ErrNotExist
}

// hasLog says whether a LiteDB log with documents in it lies beside the data file, whatever that file now holds.
func hasLog(e *carver.Evidence) bool {
	log, err := openLog(e)
	return err == nil && isLog(log.Bytes) && holdsDocuments(log.Bytes)
}

// isNamedLog says whether the file that was given is itself a log, by both its name and its content.
func isNamedLog(e *carver.Evidence) bool {
	return strings.Contains(e.DataName(), "-log") && isLog(e.Data.Bytes) && holdsDocuments(e.Data.Bytes)
}

func holdsDocuments(log []byte) bool {
	version, ok := versionOfPages(log)
	return ok && version == fileV8
}

// isLog says whether a file opens as a log does: with images that have a transaction.
func isLog(file []byte) bool {
	size := fileV8.pageSize()
	for at := 0; at < min(len(file), 2*size); at += size {
		if !isLogImage(page{file[at:min(at+size, len(file))], fileV8}) {
			return false
		}
	}
	return len(file) > 0
}

// attachLog finds and replays the log, which may be the very file that was given.
func (s *store) attachLog(e *carver.Evidence) error {
	if isLog(s.data.Bytes) {
		s.log = s.data
		s.dataFrames = 0
		s.damage = append(s.damage, s.damaged(0, "this is a LiteDB log, not a data file, and only what it holds is read; "+
			"name the data file that lies beside it").With(carver.DoubtsState))
		s.replay()
		s.checkTransactions()
		return nil
	}
	if e.Alone {
		s.warnings = append(s.warnings, "a database inside an image is read without its -log file; "+
			"LiteDB removes that log when it closes, but one that was open is behind without it")
		return nil
	}
	log, err := openLog(e)
	if errors.Is(err, fs.ErrNotExist) {
		s.warnings = append(s.warnings, fmt.Sprintf("there is no %s beside it; LiteDB removes that log when it closes, "+
			"but a copy of an open database is behind without it", logNames(e.DataName())[0]))
		return nil
	}
	if err != nil {
		return fmt.Errorf("its log cannot be read: %w", err)
	}
	s.log = log
	s.frames += s.framesIn(log)
	s.applyLog()
	return nil
}

// noteDestroyedDataFile reports a data file of which nothing is left. Each page that the log lacks is reported
// where it is missed.
func (s *store) noteDestroyedDataFile() {
	d := s.data.Damaged(0, int64(len(s.data.Bytes)),
		"nothing of this LiteDB data file is left, so only what its log %s holds is read", filepath.Base(s.log.Path))
	if h, ok := s.page(s.current(0)).header(); ok && int64(len(s.revisions)) > int64(h.lastPage()) {
		d.Effect = carver.LosesHistory // the log has every page
	}
	s.damage = append(s.damage, d)
}
