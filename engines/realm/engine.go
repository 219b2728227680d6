package realm

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"radarfs/carver"
)

// New returns the engine for Realm files.
func New() carver.Engine { return engine{} }

type engine struct{}

var (
	_ carver.Locator = engine{}
	_ carver.Finder  = (*store)(nil)

	_ carver.SchemaReader     = (*survey)(nil)
	_ carver.Inspector        = (*survey)(nil)
	_ carver.LastCommitLister = (*survey)(nil)
)

func (engine) Name() string        { return "realm" }
func (engine) DataFiles() []string { return []string{"default.realm"} }

func (engine) Detect(evidence *carver.Evidence) carver.Match {
	switch file := evidence.Data.Bytes; {
	case hasHeader(file):
		return carver.MatchHeader
	case looksEncrypted(file), hasNodes(file):
		return carver.MatchPages
	}
	return carver.NoMatch
}

// store is an opened file.
type store struct {
	image  *carver.Image
	header header // zero if it is gone
	live   *group // nil if the file is blank, or its top node cannot be read
	lost   error  // why it cannot
}

func (engine) Open(evidence *carver.Evidence) (carver.Store, error) {
	s := &store{image: evidence.Data}
	switch file := s.image.Bytes; {
	case hasHeader(file):
		s.header = parseHeader(file)
	case looksEncrypted(file):
		return nil, errors.New("this looks like an encrypted Realm file; " +
			"its records cannot be read without the application's 64-byte key")
	case hasNodes(file):
		s.lost = s.image.Damaged(0, headerSize, "the header is gone")
		return s, nil
	default:
		return nil, errors.New("not a Realm file: it has neither the header nor any nodes")
	}
	switch h := s.header; {
	case h.isBlank() && !hasNodes(s.image.Bytes):
	case !h.format.isSupported():
		return nil, fmt.Errorf("this file is in Realm format %d, and only 2 to 11 and 20 to 24 are supported", h.format)
	case h.current == inFooter:
		s.lost = s.image.Damaged(int64(len(s.image.Bytes)), 0,
			"the footer of the streaming form is gone: the file is cut short")
	default:
		s.live, s.lost = openGroup(source{image: s.image}, h.current)
	}
	return s, nil
}

func (s *store) Format() carver.Format {
	format := carver.Format{Version: strconv.Itoa(int(s.header.format)), NullIsAbsent: true, History: carver.OrderedStates}
	switch {
	case s.header.format == 0 && s.lost != nil:
		format.Version = "unknown"
	case s.header.streaming:
		format.Version += " (streaming)"
	}
	if s.live == nil {
		return format
	}
	if idle, ok := parseTop(s.image.Bytes, s.header.idle); ok && idle.version > s.live.version {
		format.Warnings = append(format.Warnings, fmt.Sprintf(
			"the header selects version %d, but the file also holds version %d: "+
				"a commit was interrupted, or the file was rolled back",
			s.live.version, idle.version))
	}
	var positional []string
	for _, t := range s.live.tables {
		if t.holdsRecords() && t.isPositional() {
			positional = append(positional, t.collection)
		}
	}
	if len(positional) > 0 {
		format.Warnings = append(format.Warnings, fmt.Sprintf(
			"with no primary key, the keys of %q are row positions, which change when a row is deleted; "+
				"--key-field names a better key",
			positional))
	}
	format.EngineFields = s.live.engineFields()
	return format
}

// engineFields lists the columns that sync and upgrades add to format 9, and _id if it is never anything but the key.
func (g *group) engineFields() []string {
	fields := []string{"!OID", "!ROW_INDEX"}
	for _, t := range g.tables {
		if t.holdsRecords() && t.column("_id") != nil && t.column("_id") != t.key {
			return fields
		}
	}
	return append(fields, "_id")
}

// Locate finds a file by its header, also one of a format that Open refuses. Its length is in the top node, or ends
// at the footer.
func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	if !hasHeader(rest) {
		return 0, false, false
	}
	h := parseHeader(rest)
	if rest[22] != 0 || rest[23] > 1 || h.isBlank() {
		return 0, false, false
	}
	var n node
	if h.streaming {
		at := ref(headerSize)
		for !isFooter(rest, int(at)) && parseNode(rest, at, &n) {
			at = n.end()
		}
		// Zeros may pad the nodes to the end of a page.
		const maxPadding = 64 << 10
		if i := bytes.Index(rest[at:min(len(rest), int(at)+maxPadding+footerSize)], []byte(footerMagic)); i >= 8 {
			if _, ok := parseTop(rest, refAt(rest, int(at)+i-8)); ok {
				length = int64(at) + int64(i) + 8
				return length, isWhole(rest[:length]), true
			}
		}
		startsWithNode := at > headerSize || len(rest) >= headerSize+nodeHeaderSize && hasMagic(rest[headerSize:])
		return int64(at), false, startsWithNode || !h.format.isSupported()
	}
	if h.current < 0 || h.current%nodeAlignment != 0 {
		return 0, false, false
	}
	if top, ok := parseTop(rest, h.current); ok {
		return min(top.size, int64(len(rest))), top.size <= int64(len(rest)) && isWhole(rest[:top.size]), true
	}
	// The top node is elsewhere, or gone. The file reaches at least to where it was.
	ok = int64(h.current) >= int64(len(rest)) || !h.format.isSupported() || hasNodes(rest[:min(len(rest), 64<<10)])
	return min(max(int64(h.current), int64(h.idle), headerSize), int64(len(rest))), false, ok
}

// isWhole reports whether the survey finds every node of the live state in its place.
func isWhole(file []byte) bool {
	s, err := engine{}.Open(&carver.Evidence{Data: &carver.Image{Bytes: file}, Alone: true})
	whole := err == nil
	if whole {
		s.Survey(func(carver.Damage) { whole = false })
	}
	return whole
}
