package ravendb

import (
	"slices"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func seedFile(t testing.TB) []byte {
	d := newDatabase()
	d.objects = []node{d.tree(dictionariesTree, node{key: []byte{0, 0, 0, 1}, value: []byte("-some dictionary")})}
	return d.finish(d.document("a", "x"), d.document("b", "y"), compressed(t, d.document("c", "z"), []byte{1}))
}

func FuzzEdits(f *testing.F) {
	enginetest.FuzzEdits(f, New(), seedFile(f), commit(2, make([]byte, len(seedFile(f))), seedFile(f)))
}

// FuzzSealed edits a small database and repairs its checksums, as an adversary can.
// Each edit is a page, an offset of two bytes and a value.
func FuzzSealed(f *testing.F) {
	seed := seedFile(f)
	f.Add([]byte{2, 70, 0, 9, 0, 0xf0, 0x1f, 3})
	f.Add([]byte{2, atFlags, 0, flagOverflow | flagRawData, 7, atKind, 0, kindBranch})
	f.Fuzz(func(t *testing.T, edits []byte) {
		data := slices.Clone(seed)
		for ; len(edits) >= 4; edits = edits[4:] {
			at := int(edits[0]) * pageSize % len(data)
			data[at+int(le.Uint16(edits[1:]))%pageSize] = edits[3]
			seal(data[at:])
		}
		readBytes(t, data)
		orphans(data)
		New().(carver.Locator).Locate(data)
	})
}

// FuzzJournal replays any transaction, with the right hash, on a small database.
func FuzzJournal(f *testing.F) {
	s := states("old", "new")
	writes := changes(s[0], s[1])
	f.Add(plainBody(writes...), uint8(len(writes)), true)
	newPage := diff(make([]byte, pageSize), s[1][pageSize:2*pageSize])
	f.Add(plainBody(write{page: 1, size: 2 * pageSize, content: newPage, isDiff: true, isNew: true}), uint8(1), false)
	f.Fuzz(func(t *testing.T, body []byte, pages uint8, pack bool) {
		content := slices.Concat(buildTransaction(2, int(pages), body, pack), body)
		j := &journal{image: &carver.Image{Path: "journal", Bytes: content}}
		j.scan()
		enginetest.Read(t, withJournal{journal: j}, enginetest.Memory(s[0]))
		orphans(j.image.Bytes)
		if opened, err := (withJournal{journal: j}).Open(enginetest.Memory(s[0])); err == nil {
			found := opened.(*store).survey(func(carver.Damage) {})
			found.unfinished = body
			keysOf(found.LastCommit)
			keysOf(func(out *carver.Sink) { found.Pending(out) })
			found.pastVersions()
		}
	})
}

// withJournal is the engine with a journal that lies in no folder.
type withJournal struct {
	engine
	journal *journal
}

func (w withJournal) Open(e *carver.Evidence) (carver.Store, error) {
	s := &store{volume: &volume{data: e.Data}, journals: []*journal{w.journal}}
	err := s.load(nil)
	s.usesExpiry = true
	return s, err
}

// FuzzChangeVector holds a revision's order to its own etag, whatever its change vector says.
func FuzzChangeVector(f *testing.F) {
	f.Add([]byte("A:7-other, B:11-here"), []byte("here"), uint64(40))
	f.Fuzz(func(t *testing.T, vector, databaseID []byte, etag uint64) {
		r := row{kind: revisions, etag: etag, changeVector: vector}
		if order := r.order(databaseID); uint64(order) > etag || order >= carver.MaxOrder {
			t.Errorf("order %d for etag %d", order, etag)
		}
	})
}
