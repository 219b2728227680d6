package objectgraph

import (
	"bytes"
	"encoding/binary"
	"errors"

	"radarfs/engines/internal/pickle"
	"radarfs/internal/jsontext"
)

// state is a revision, unpacked. Its values last until it loads another.
type state struct {
	claim    claim
	families classFamilies
	reader   pickle.Reader
	inflated []byte
	// compressed says that the values' spans are not places in the file.
	compressed bool
	size       int // of both pickles

	class, arguments, value pickle.Value
	layout
}

// loadClass reads the first pickle, and returns the revision's bytes and where the second starts.
func (s *state) loadClass(data []byte) (pickles []byte, next int, err error) {
	s.reader.Reset()
	s.claim.Stored, s.reader.Stored = len(data), len(data)
	packed, whole := bytes.CutPrefix(data, []byte(".z")) // the mark of zc.zlibstorage
	s.compressed = whole
	if whole {
		if err := s.inflate(s.inflated[:0], packed); err != nil {
			return nil, 0, err
		}
		data = s.inflated
	}
	s.class, next, err = s.reader.Load(data, 0)
	if err != nil {
		return nil, 0, err
	}
	s.arguments = s.class.Item(-1)
	if s.class.Kind() == pickle.Tuple {
		s.class, s.arguments = s.class.Item(0), s.class.Item(1)
	}
	if _, name := s.class.ClassName(); name == nil && s.class.Kind() != pickle.Reference {
		return nil, 0, errors.New("its first pickle names no class")
	}
	return data, next, nil
}

// loadValue reads the second pickle, which shares the first one's memo.
func (s *state) loadValue(data []byte, at int) (err error) {
	const zlibStart = 'x' // not an opcode
	if !s.compressed && at < len(data) && data[at] == zlibStart {
		if err := s.inflate(append(s.inflated[:0], data[:at]...), data[at:]); err != nil {
			return err
		}
		data = s.inflated
		s.compressed = true
	}
	s.value, s.size, err = s.reader.Load(data, at)
	work := stepCost * int64(s.reader.Steps())
	switch {
	case err != nil:
	case s.size != len(data):
		err = errors.New("its pickles end before its record does")
	default:
		s.layout, err = layoutOf(s.class, s.value, s.families)
		if err == nil && s.compressed {
			work += entryCost * int64(s.count())
		}
	}
	s.claim.Charge(work)
	return err
}

func (s *state) load(data []byte) error {
	data, at, err := s.loadClass(data)
	if err != nil {
		return err
	}
	return s.loadValue(data, at)
}

// isBlob reports whether the object's content lies in a file of its own.
func (s *state) isBlob() bool { return libraryFamily(s.class) == noFamily }

// reference is a persistent id, taken apart:
//
//	oid   (oid, class)   [oid]   ["w", (oid, database?)]   ["n", (database, oid)]   ["m", (database, oid, class)]
type reference struct {
	oid      OID
	weak     bool   // it keeps nothing alive
	database []byte // if the object is in another
}

func parseReference(id pickle.Value) (ref reference, ok bool) {
	oid := id
	switch form, arguments := id.Item(0), id.Item(1); {
	case id.Kind() == pickle.Tuple:
		oid = form
	case id.Kind() != pickle.List:
	case id.Len() == 1:
		oid, ref.weak = form, true
	case form.Is("w"):
		oid, ref.weak, ref.database = arguments.Item(0), true, arguments.Item(1).Bytes()
	case form.Is("n"), form.Is("m"):
		oid, ref.database = arguments.Item(1), arguments.Item(0).Bytes()
	}
	if !oid.IsString() || len(oid.Bytes()) != 8 {
		return reference{}, false
	}
	ref.oid = OID(binary.BigEndian.Uint64(oid.Bytes()))
	return ref, true
}

// target returns the object that a value keeps alive, if it is a reference to one in this database.
func target(v pickle.Value) (OID, bool) {
	if v.Kind() != pickle.Reference {
		return 0, false
	}
	ref, ok := parseReference(v.Item(0))
	return ref.oid, ok && !ref.weak && ref.database == nil
}

func (n Notation) appendReference(dst []byte, v pickle.Value) ([]byte, bool) {
	ref, ok := parseReference(v.Item(0))
	if !ok {
		return dst, false
	}
	return n.appendParsed(dst, ref), true
}

func (n Notation) appendParsed(dst []byte, ref reference) []byte {
	dst = append(n.append(append(dst, `{"$oid":"`...), ref.oid), '"')
	if ref.database != nil {
		dst = jsontext.AppendText(append(dst, `,"$database":`...), ref.database)
	}
	if ref.weak {
		dst = append(dst, `,"$weak":true`...)
	}
	return append(dst, '}')
}
