package ravendb

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"radarfs/carver"
)

// Names in the tree of root objects.
const (
	metadataTree     = "$Database-Metadata"
	freeSpaceTree    = "$free-space"
	documentsTree    = "Docs"
	collectionsTable = "Collections"
	dictionariesTree = "CompressionDictionaries"
	conflictsTree    = "ConflictsId"
)

var (
	errEncrypted = errors.New("this RavenDB database is encrypted; its documents cannot be read without its key")
	errNoPages   = errors.New("the file holds no Voron page, and no journal lies beside it; " +
		"a RavenDB data file can be blank, so copy the whole database folder with its Journals/")
	errNoDocuments = errors.New("this Voron store has no document tables: it is an index or a server's own store, " +
		"or its commits are all in its journals; copy the whole database folder with its Journals/")
)

// A store is a database with its journals replayed.
type store struct {
	*volume
	journals []*journal
	fromFile map[pageNumber]*rowBatch
	hasGap   bool // a transaction is lost and later ones are not, so the pages do not show one state

	// current are the transactions that lead from the data file's state to the last commit.
	current []*transaction
	// unfinished is the rest of the last journal, if a transaction that is not whole follows the last commit.
	unfinished []byte

	databaseID []byte // as change vectors spell it
	usesExpiry bool

	root    tree // of the root objects
	hasRoot bool
	catalog catalog

	format carver.Format
	damage []carver.Damage // met while opening; the survey reports it
}

func (s *store) note(d carver.Damage) { s.damage = append(s.damage, d) }

func (s *store) warn(format string, args ...any) {
	s.format.Warnings = append(s.format.Warnings, fmt.Sprintf(format, args...))
}

func (s *store) Format() carver.Format { return s.format }

// Open replays the journals, since until then nothing is known of the database.
func (engine) Open(e *carver.Evidence) (carver.Store, error) {
	s, err := open(e)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func open(e *carver.Evidence) (*store, error) {
	s := &store{volume: &volume{data: e.Data}, format: carver.Format{
		Version: strconv.Itoa(oldestFileVersion), PageSize: pageSize, FoldCase: true,
		EngineFields: []string{"@metadata"}, History: carver.OrderedStates,
		Conversions: carver.Conversions{
			DatesAsText: true, WidensFloats: true, EnumsAsNames: true, IDAsKey: true, FoldsCollections: true,
		},
	}}
	if err := checkVersion("this header file", e.Data.Bytes); err != nil {
		return nil, err
	}
	var h *header
	guest := isGuest(e)
	if !guest {
		var err error
		h, err = s.readHeader(e)
		if err != nil {
			return nil, err
		}
		s.journals, err = readJournals(e)
		if err != nil {
			return nil, err
		}
	}
	if isEncrypted(e.Data.Bytes) || slices.ContainsFunc(s.journals, func(j *journal) bool { return j.encrypted }) {
		return nil, errEncrypted
	}
	if h != nil {
		s.format.Version = strconv.Itoa(int(h.version))
	}
	s.warnOfMissingFiles(guest, h)
	return s, s.load(h)
}

// load replays the journals and reads the root objects.
func (s *store) load(h *header) error {
	var roots []pageNumber // where the root objects may be, the likeliest first
	if last := s.replayJournals(h); last != nil {
		roots = append(roots, last.root())
	}
	if h != nil {
		roots = append(roots, h.root)
	}
	switch s.findRoot(append(roots, 0)) {
	case present:
		s.describe()
	case absent:
		return errNoDocuments
	case unreadable:
		if len(s.overlay) == 0 && !hasSoundPages(s.data.Bytes) {
			return errNoPages
		}
		s.note(s.damaged(0, carver.DoubtsState,
			"the tree of root objects cannot be read, so the newest row of each id is taken to be live"))
	}
	s.catalog = s.readCatalog()
	return nil
}

func (s *store) warnOfMissingFiles(guest bool, h *header) {
	hasJournal := slices.ContainsFunc(s.journals, func(j *journal) bool { return !j.recyclable })
	switch {
	case guest:
		s.warn("%s lies beside another data file, to which any journals there belong; "+
			"it is read without them, and may be behind", filepath.Base(s.data.Path))
	case !hasJournal && (h == nil || h.currentJournal >= 0):
		s.warn("no journal lies in %s/ beside the data file, so the snapshot may be behind: "+
			"RavenDB keeps commits there even after a clean close", journalFolder)
	case h == nil:
		s.warn("there is no sound headers.one or headers.two beside the data file, " +
			"so a missing first or last journal would not be noticed")
	}
}

// replayJournals returns the last transaction that is part of the current state, if any is.
func (s *store) replayJournals(h *header) (last *transaction) {
	past, current := s.sequence(h)
	r := newReplay(s.volume, storeAllowance)
	apply := func(t *transaction, effect carver.Effect) {
		if err := r.apply(t); err != nil {
			s.note(t.damaged("transaction %d cannot be replayed: %v", t.id, err).With(effect))
			s.hasGap = s.hasGap || effect == carver.DoubtsState
		}
	}
	for _, t := range past {
		apply(t, carver.LosesHistory)
	}
	r.forget()
	// Those that the data file already holds are applied too. They change nothing in the end,
	// and they show what the pages held on the way.
	for _, last = range current {
		apply(last, carver.DoubtsState)
	}
	s.fromFile = r.fromFile
	s.current = current
	return last
}

// describe completes the format from the root objects, and names what the database holds beside documents.
func (s *store) describe() {
	metadata, _ := s.root.subtree(metadataTree)
	s.databaseID = readDatabaseID(metadata)
	s.usesExpiry = hasUsedExpiry(s.root)
	if schema, _ := metadata.find([]byte("schema-version")); len(schema) == 4 {
		s.format.Version += fmt.Sprintf(" (schema %d)", le.Uint32(schema))
	}
	for _, unread := range [...]struct{ tree, what string }{
		{"Attachments", "attachments"}, {"CounterGroupKeys", "counters"}, {"TimeSeriesKeys", "time series"},
	} {
		if t, _ := s.root.subtree(unread.tree); t.count > 0 {
			s.warn("the database has %s; their names are in each document's @metadata, "+
				"but their contents are not read", unread.what)
		}
	}
	if t, _ := s.root.subtree(conflictsTree); t.count > 0 {
		s.note(s.damaged(t.root, carver.LosesRecords,
			"%d versions of documents are in a replication conflict, and are not read", t.count))
	}
}
