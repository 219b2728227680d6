package carver

import (
	"cmp"
	"crypto/md5"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// Snapshot is an opened database. Opening reads only headers; everything else is done on first need.
// It is safe for concurrent use.
//
// If a mapped file shrinks, reading it faults. [Open] and [Snapshot.Scan] return that as an error. A caller of the
// other methods that must survive it sets [runtime/debug.SetPanicOnFault], and recovers.
type Snapshot struct {
	evidence *Evidence
	engine   string
	store    Store
	format   Format
	options  Options

	layout   func() *layout
	readers  sync.Pool
	remnants func() remnants

	surveyed atomic.Bool
	walked   atomic.Bool // every part has been carved once, so all damage is known
	keyless  atomic.Bool // a live document lacks the key field
	mu       sync.Mutex
	damage   map[Damage]struct{}
}

// layout is what the survey found.
type layout struct {
	survey  Survey
	pages   []Page
	parts   []Part // by PartNumber
	digests func() []pageDigest
}

type pageDigest struct {
	once sync.Once
	sum  [md5.Size]byte
}

func newSnapshot(evidence *Evidence, engine string, store Store, options Options) *Snapshot {
	s := &Snapshot{evidence: evidence, engine: engine, store: store, format: store.Format(), options: options}
	s.damage = map[Damage]struct{}{}
	s.layout = sync.OnceValue(s.survey)
	s.remnants = sync.OnceValue(s.findRemnants)
	s.readers.New = func() any { return newReader(s) }
	return s
}

func (s *Snapshot) survey() *layout {
	l := &layout{survey: s.store.Survey(s.report)}
	l.pages = l.survey.Pages()
	l.parts = make([]Part, 0, len(l.pages))
	for i := range l.pages {
		for index := range l.pages[i].Parts {
			l.parts = append(l.parts, Part{PageIndex(i), index})
		}
	}
	l.digests = sync.OnceValue(func() []pageDigest { return make([]pageDigest, len(l.pages)) })
	s.surveyed.Store(true)
	return l
}

// Engine names the engine that reads the snapshot.
func (s *Snapshot) Engine() string { return s.engine }

// Format reports what the headers say.
func (s *Snapshot) Format() Format { return s.format }

// Path is the data file's.
func (s *Snapshot) Path() string { return s.evidence.Data.Path }

// Images lists the data file, then the other files that the engine reads.
func (s *Snapshot) Images() []*Image { return s.evidence.Images() }

// Pages lists the pages. The caller must not change them.
func (s *Snapshot) Pages() []Page { return s.layout().pages }

// PageMD5 returns the digest by which the paper identifies a page.
func (s *Snapshot) PageMD5(page PageIndex) [md5.Size]byte {
	l := s.layout()
	digest := &l.digests()[page]
	digest.once.Do(func() { digest.sum = md5.Sum(l.pages[page].Bytes()) })
	return digest.sum
}

// Selects reports whether [Options.Collections] lets a collection show.
func (s *Snapshot) Selects(collection string) bool {
	for _, name := range s.options.Collections {
		if s.format.Conversions.FoldsCollections && strings.EqualFold(collection, name) {
			return true
		}
		if rest, ok := strings.CutPrefix(collection, name); ok && (rest == "" || rest[0] == '/' && name != "") {
			return true
		}
	}
	return len(s.options.Collections) == 0
}

// Warnings returns the format's warnings, and those that the survey and carving have raised so far.
func (s *Snapshot) Warnings() []string {
	warnings := slices.Clone(s.format.Warnings)
	if s.surveyed.Load() {
		warnings = append(warnings, s.Condition().Warnings...)
	}
	if s.keyless.Load() {
		warnings = append(warnings,
			"some records have no field "+s.options.KeyField+", and keep the engine's own key; check --key-field")
	}
	return warnings
}

func (s *Snapshot) report(d Damage) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.damage[d] = struct{}{}
}

// Damage lists each range that cannot be read, in order. It carves whatever has not been carved yet.
func (s *Snapshot) Damage() []Damage {
	if !s.walked.Load() {
		s.Walk(func(int, Ref, *Record) {})
	}
	return s.DamageSoFar()
}

// DamageSoFar lists the damage in what has been carved, in order.
func (s *Snapshot) DamageSoFar() []Damage {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Keys(s.damage), func(a, b Damage) int {
		return cmp.Or(cmp.Compare(a.Image.Path, b.Image.Path), cmp.Compare(a.Offset, b.Offset),
			cmp.Compare(a.Length, b.Length), cmp.Compare(a.Cause, b.Cause), cmp.Compare(a.Effect, b.Effect))
	})
}

// Verify returns an error if any of the snapshot's files has changed since it was opened.
func (s *Snapshot) Verify() error {
	err := s.evidence.Data.Verify()
	for _, file := range s.evidence.opened {
		err = errors.Join(err, file.image.Verify())
	}
	return err
}

// Close unmaps the files. Nothing that came from the snapshot may be used afterwards.
func (s *Snapshot) Close() error { return s.evidence.Close() }
