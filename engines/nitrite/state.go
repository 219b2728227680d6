package nitrite

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// state is what the newest layout says.
type state struct {
	head     *chunk // nil for a store that has never been written
	byID     map[chunkID]*chunk
	roots    map[mapID]position
	names    map[mapID]string
	metaMap  mapID // the one that names the others
	allRoots bool  // the layout was read to its end
	allNames bool
}

// numbered says whether each page's header has a page number, as from format 2 on.
func (s *store) numbered() bool { return s.header.format > 1 }

func (s *store) size() int64 { return int64(len(s.image.Bytes)) }

func (s *store) readState() {
	s.state = state{byID: map[chunkID]*chunk{}, roots: map[mapID]position{}, names: map[mapID]string{}}
	if s.numbered() {
		s.metaMap = 1 // unless the layout says otherwise
	}
	newestFirst := slices.Clone(s.chunks)
	slices.SortStableFunc(newestFirst, byAge)
	markAbandoned(newestFirst)
	s.chooseHead(newestFirst)
	s.checkEnds()
	if s.head == nil {
		return
	}
	for _, c := range newestFirst {
		if s.byID[c.id] == nil && c.version <= s.head.version {
			s.byID[c.id] = c
		}
	}
	s.byID[s.head.id] = s.head
	s.head.listed = true
	s.head.live = true
	known := len(s.chunks)
	s.allRoots = s.readStrings(s.layoutRoot(), layoutMap, s.takeLayoutEntry)
	s.allNames = s.allRoots
	if s.numbered() {
		root, ok := s.roots[s.metaMap]
		s.allNames = ok && s.readStrings(root, s.metaMap, func(key, value string) { takeName(s.names, key, value) })
		if !ok && s.allRoots && len(s.roots) > 0 {
			s.note(s.head.start, s.head.end-s.head.start, carver.DoubtsState, "the layout has no root for the map of names")
		}
	}
	if len(s.chunks) > known {
		slices.SortFunc(s.chunks, byOffset)
	}
	for _, c := range s.chunks {
		if c.live && !c.isWhole() {
			s.note(c.start, c.end-c.start, carver.LosesHistory,
				"chunk %d is in use, but has lost its header or its footer", c.id)
		}
	}
	s.checkHeadIsReachable()
}

// chooseHead takes the newest chunk that was written to its end, or else the newest of all.
func (s *store) chooseHead(newestFirst []*chunk) {
	if len(newestFirst) == 0 {
		return
	}
	newest := newestFirst[0]
	s.head = newest
	if newest.hasFooter {
		return
	}
	s.note(newest.start, newest.end-newest.start, carver.DoubtsState,
		"the newest chunk, version %d, has no footer: it was cut off, or copied while it was being written", newest.version)
	present := extent{newest.start, min(newest.end, s.size())}
	_, pages := newest.walk(s.image.Bytes, present, s.numbered(), func(page, bool) {})
	if i := slices.IndexFunc(newestFirst, func(c *chunk) bool { return c.hasFooter }); i >= 0 && pages != newest.pages {
		s.head = newestFirst[i]
	}
}

// checkEnds looks for signs of a later version that has vanished whole.
func (s *store) checkEnds() {
	version := uint64(0)
	if s.head != nil {
		version = s.head.version
	}
	if s.header.version > version {
		s.note(0, headerBlocks*blockSize, carver.DoubtsState,
			"the store header names version %d, but the newest that can be read is %d", s.header.version, version)
	}
	_, endsInFooter := footerLine(s.image.Bytes, s.size())
	if s.size()%blockSize != 0 || (!endsInFooter && s.size() != headerBlocks*blockSize) {
		start := max(0, s.size()-1) / blockSize * blockSize
		s.note(start, s.size()-start, carver.DoubtsState,
			"the file does not end with a chunk's footer, so a later version may be lost")
	}
	// A chunk is put directly after another, whose footer outlasts it.
	for _, c := range s.chunks {
		if c.hasHeader && c.start > headerBlocks*blockSize && damage.IsBlank(blockAt(s.image.Bytes, c.start/blockSize-1)) {
			s.note(c.start-blockSize, blockSize, carver.LosesHistory,
				"the block before chunk %d is blank, where another chunk should end", c.id)
		}
	}
	if s.head == nil || s.head.next < headerBlocks || s.head.next >= maxBlock {
		return
	}
	// Zeros in a dead value can lie where the next chunk was to go, but hardly end just where a block does.
	start := int64(s.head.next)
	end := start
	for end*blockSize < s.size() && damage.IsBlank(blockAt(s.image.Bytes, end)) {
		end++
	}
	if after := blockAt(s.image.Bytes, end); end > start && !damage.IsBlank(after[:min(len(after), 4)]) {
		s.note(start*blockSize, (end-start)*blockSize, carver.DoubtsState,
			"the place for the chunk after version %d is blank", version)
	}
}

// layoutRoot returns the position of the layout's root. The newest chunk's header gives it. If that is damaged, the
// root is the first page of the layout in that chunk.
func (s *store) layoutRoot() position {
	root := s.head.layout
	if _, err := s.pageOf(root, layoutMap); err == nil && root.chunk() == s.head.id {
		return root
	}
	found := false
	s.head.walk(s.image.Bytes, extent{s.head.start, min(s.head.end, s.size())}, s.numbered(), func(p page, _ bool) {
		if p.mapID == layoutMap && !found {
			root = s.head.positionOf(&p)
			found = true
		}
	})
	if found {
		s.note(s.head.start, blockSize, carver.DoubtsState,
			"the newest chunk's header does not lead to its layout, which was searched for instead")
		s.head.layout = 0
	}
	return root
}

func (c *chunk) positionOf(p *page) position {
	const anySize = 31 << 1
	return position(c.id)<<38 | position(p.offset-c.start)<<6 | anySize | position(p.kind&typeBranch)
}

func (s *store) takeLayoutEntry(key, value string) {
	kind, _, _ := strings.Cut(key, ".")
	number, isNumber := parseHex([]byte(value))
	switch {
	case kind == "chunk":
		s.takeChunk(line(value))
	case takeRoot(s.roots, key, value):
	case key == "meta.id" && isNumber:
		s.metaMap = mapID(number)
	case !s.numbered() && (kind == "map" || kind == "name" || kind == "setting"):
		takeName(s.names, key, value)
	default:
		s.note(s.head.start, s.head.end-s.head.start, carver.DoubtsState,
			"the layout has an entry %.40q that cannot be read", key)
	}
}

func takeRoot(roots map[mapID]position, key, value string) bool {
	suffix, ok := strings.CutPrefix(key, "root.")
	if !ok {
		return false
	}
	id, _ := parseHex([]byte(suffix))
	root, ok := parseHex([]byte(value))
	ok = ok && id != 0
	if ok {
		roots[mapID(id)] = position(root)
	}
	return ok
}

func takeName(names map[mapID]string, key, value string) {
	if suffix, ok := strings.CutPrefix(key, "map."); ok {
		if id, ok := parseHex([]byte(suffix)); ok {
			names[mapID(id)] = string(line(value).text("name"))
		}
	}
}

// takeChunk matches the layout's entry for a chunk with what was found in the file.
func (s *store) takeChunk(entry line) {
	block := entry.number("block")
	listed, ok := describedChunk(entry, int64(block%maxBlock)*blockSize)
	if !ok || listed.id == s.head.id {
		return
	}
	isLive := entry.text("livePages") == nil || entry.number("livePages") > 0
	c := s.byID[listed.id]
	if c == nil || c.version != listed.version { // a chunk that was moved keeps its id and its version
		if !isLive || block < headerBlocks {
			return
		}
		c = listed
		s.byID[c.id] = c
		s.chunks = append(s.chunks, c)
	}
	c.listed = true
	c.live = isLive
	c.time = listed.time
	c.pages = listed.pages
	c.deadPages, _ = hex.AppendDecode(nil, entry.text("occupancy")) // it only guides salvage
}

// pageOf follows a position.
func (s *store) pageOf(at position, id mapID) (page, error) {
	c := s.byID[at.chunk()]
	if c == nil {
		return page{}, fmt.Errorf("its chunk, %d, is gone", at.chunk())
	}
	p, ok := c.pageAt(s.image.Bytes, c.start+at.offset(), s.numbered())
	switch {
	case c.start+at.offset() >= s.size():
		return p, errors.New("it lies beyond the end of the file")
	case !ok:
		return p, errors.New("its header is wrong, or it is cut short")
	case p.mapID != id:
		return p, fmt.Errorf("it belongs to map %d", p.mapID)
	case p.isBranch() != at.isBranch():
		return p, errors.New("its type is not the one its parent gives")
	}
	return p, nil
}

// placeOf says where the page at a position should be, or failing that where the newest chunk is.
func (s *store) placeOf(at position) (offset, length int64) {
	if c := s.byID[at.chunk()]; c != nil && at.offset() < c.end-c.start {
		return c.start + at.offset(), min(at.maxLength(), c.end-c.start-at.offset())
	}
	return s.head.start, s.head.end - s.head.start
}

// isBookkeeping reports whether Nitrite keeps that map for itself. Any other name is open to an application.
func isBookkeeping(name string) bool {
	switch name {
	case "$nitrite_users", "$nitrite_meta_map", "$nitrite_store_info", "$nitrite_catalog":
		return true
	}
	return strings.HasPrefix(name, "$nitrite_index")
}

// holdsRecords is true of every map that is not known to be the store's or Nitrite's own.
func (s *store) holdsRecords(id mapID, names map[mapID]string) bool {
	return id != layoutMap && id != s.metaMap && !isBookkeeping(names[id])
}

// isNitrite is true unless the names of the maps show otherwise.
func (s *store) isNitrite() bool {
	for _, name := range s.names {
		if isBookkeeping(name) {
			return true
		}
	}
	return !s.allNames || len(s.names) == 0
}

func (s *store) isSQL() bool {
	for _, name := range s.names {
		if name == "table.0" { // the schema
			return !s.isNitrite()
		}
	}
	return false
}
