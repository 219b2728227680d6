package litedb

import (
	"errors"
	"fmt"
	"math"
	"time"

	"radarfs/carver"
)

// frame numbers the page-sized pieces of the two files: first those of the data file, then those of the log. Each
// holds one image of a page, and one page may have images in many frames. A frame's number is also its index among
// the survey's pages.
type frame uint32

const noFrame frame = math.MaxUint32

// store is a data file under its log or journal. It does not change once it is open.
type store struct {
	version    fileVersion
	data, log  *carver.Image
	dataFrames frame
	frames     frame

	// revisions lists each page's committed images in the log or journal, in order of commit.
	revisions map[pageID][]revision
	// commits holds the images of each committed transaction of the log.
	commits [][]frame
	// rolledBack says that the revisions are a journal's, so the pages that they replace were never committed.
	rolledBack bool
	// logMatch says whether the log continues the data file.
	logMatch logMatch
	// cutShort holds the transactions that have no commit, and were followed by a restart or by the end of the log.
	cutShort []*transaction
	// endsUnfinished says that the files were left or copied in the middle of a transaction.
	endsUnfinished bool

	header    header
	hasHeader bool
	names     catalog
	allNamed  bool // the catalog could be read to its end

	warnings []string
	damage   []carver.Damage // met while opening
}

var errEncrypted = errors.New("this LiteDB file is encrypted; its records cannot be read without the password")

// unreadableError says that nothing of a data file is left. Its log may still hold documents.
type unreadableError struct{ error }

func (engine) Open(e *carver.Evidence) (carver.Store, error) {
	version, err := versionOf(e.Data.Bytes)
	_, isUnreadable := errors.AsType[unreadableError](err)
	isDestroyed := isUnreadable && hasLog(e)
	if isDestroyed {
		version = fileV8
	} else if err != nil {
		return nil, err
	}
	s := &store{version: version, data: e.Data, revisions: map[pageID][]revision{}}
	s.dataFrames = s.framesIn(e.Data)
	s.frames = s.dataFrames
	first, ok := s.page(0).header()
	switch {
	case ok && first.hasPassword() && !s.hasPlainPages():
		return nil, errEncrypted
	case ok && first.needsRollback():
		s.rollBack(first)
	case version == fileV8:
		if err := s.attachLog(e); err != nil {
			return nil, err
		}
	}
	if isDestroyed {
		s.noteDestroyedDataFile()
	}
	s.readHeader()
	return s, nil
}

func versionOf(file []byte) (fileVersion, error) {
	if isEncrypted(file) {
		return 0, errEncrypted
	}
	stated, isSigned := statedVersion(file)
	isKnown := stated >= fileV6 && stated <= fileV8
	if isKnown && len(file) < stated.pageSize() {
		const cause = "this LiteDB file is cut short: it ends after %d bytes, within its header"
		return 0, unreadableError{fmt.Errorf(cause, len(file))}
	}
	if isKnown {
		if _, ok := (page{file[:stated.pageSize()], stated}).header(); ok {
			return stated, nil
		}
	} else if isSigned {
		return 0, fmt.Errorf("this LiteDB file has file version %d; only 6, 7 and 8 (LiteDB 2 to 5) can be read", stated)
	}
	if v, ok := versionOfPages(file); ok {
		return v, nil
	}
	return 0, unreadableError{errors.New("neither a LiteDB header nor a page of LiteDB documents was found; " +
		"if the file is LiteDB's, it may be encrypted")}
}

// hasPlainPages tells a damaged password hash from a real one.
func (s *store) hasPlainPages() bool {
	_, ok := versionOfPages(s.data.Bytes)
	return ok
}

func (s *store) readHeader() {
	at := s.current(0)
	s.header, s.hasHeader = s.page(at).header()
	if !s.hasHeader {
		if at == noFrame {
			at = 0
		}
		s.damage = append(s.damage, s.damaged(at, "the header is destroyed; collections are sought among the pages"))
		return
	}
	s.names, s.allNamed = s.header.catalog()
	if !s.allNamed {
		const cause = "the header's list of collections is malformed; they are sought among the pages"
		s.damage = append(s.damage, s.damaged(at, cause))
	}
	if s.header.isInvalid() {
		s.warnings = append(s.warnings, "LiteDB itself has marked this file as damaged")
	}
}

func (s *store) Format() carver.Format {
	releases := map[fileVersion]string{fileV6: "2", fileV7: "3 or 4", fileV8: "5"}
	return carver.Format{
		Version:      fmt.Sprintf("%d (LiteDB %s)", s.version, releases[s.version]),
		PageSize:     s.version.pageSize(),
		EngineFields: []string{"_id"},
		FoldCase:     s.hasHeader && s.header.ignoresCase(),
		Warnings:     s.warnings,
		History:      carver.OrderedStates,
		Conversions: carver.Conversions{
			DatePrecision: time.Millisecond, DurationsAsTicks: true, WidensFloats: true, EnumsAsNames: true,
			TrimsText: true, DropsNulls: true, IDAsKey: true, TypeField: "_type", FoldsCollections: true,
		},
	}
}

func (s *store) framesIn(file *carver.Image) frame {
	size := s.version.pageSize()
	return frame(min((int64(len(file.Bytes))+int64(size)-1)/int64(size), math.MaxInt32))
}

func (s *store) place(f frame) (file *carver.Image, offset int64) {
	if f < s.dataFrames {
		return s.data, int64(f) * int64(s.version.pageSize())
	}
	return s.log, int64(f-s.dataFrames) * int64(s.version.pageSize())
}

// page returns the image in a frame. It has no bytes for noFrame, or past the end of the files.
func (s *store) page(f frame) page {
	if f >= s.frames {
		return page{version: s.version}
	}
	file, offset := s.place(f)
	return page{file.Bytes[offset:min(offset+int64(s.version.pageSize()), int64(len(file.Bytes)))], s.version}
}

// dataFrame returns the data file's own frame for a page.
func (s *store) dataFrame(id pageID) frame {
	if frame(id) >= s.dataFrames {
		return noFrame
	}
	return frame(id)
}

// current returns the frame that holds a page's live image.
func (s *store) current(id pageID) frame {
	if list := s.revisions[id]; len(list) > 0 {
		return list[len(list)-1].frame
	}
	return s.dataFrame(id)
}

func (s *store) describe(f frame, id pageID, t pageType) carver.Page {
	file, offset := s.place(f)
	length := int64(len(s.page(f).bytes))
	return carver.Page{ID: carver.PageID(id), Image: file, Offset: offset, Length: length, Type: t.String()}
}

// damaged describes the loss of a frame.
func (s *store) damaged(f frame, format string, args ...any) carver.Damage {
	file, offset := s.place(f)
	return file.Damaged(offset, int64(len(s.page(f).bytes)), format, args...)
}

// blockLosses reports the damaged blocks of one frame: the first few one by one, and the rest together.
type blockLosses struct {
	store  *store
	frame  frame
	effect carver.Effect
	report func(carver.Damage)
	count  int
}

func (l *blockLosses) add(b block, cause string) {
	const listed = 3
	id := l.store.page(l.frame).id()
	d := l.store.damaged(l.frame, "")
	l.count++
	switch {
	case l.count <= listed:
		size := l.store.version.blockHeaderSize()
		d.Offset, d.Length = d.Offset+int64(b.at-size), int64(size+len(b.payload))
		d.Cause = fmt.Sprintf("page %d, document %d: %s", id, b.number, cause)
	case l.count == listed+1:
		d.Cause = fmt.Sprintf("page %d has further damaged documents", id)
	default:
		return
	}
	l.report(d.With(l.effect))
}
