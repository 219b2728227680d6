package realm

import (
	"encoding/binary"

	"radarfs/carver"
)

// ref is the offset of a node in the file. Zero is no node.
type ref int64

const (
	nodeHeaderSize = 8
	nodeAlignment  = 8
)

// The first four bytes of a node were set aside for a checksum that was never computed, and releases of the engine
// have left different things there. An upgrade does not rewrite a node, so a file of any format can have them all.
const (
	nodeMagic = "AAAA"
	// decimalMagic is the number 41414141, which releases 0.96 to 2 wrote on top nodes and free lists by mistake.
	decimalMagic = "\xfd\xed\x77\x02"
	// earlyMagic is what releases before 0.96 wrote in the streaming form. In a commit they wrote no magic at all,
	// and left the node's capacity in memory: 24 bits, big-endian, and then a zero.
	earlyMagic = "\x01\x01\x01\x01"
)

func hasMagic(node []byte) bool {
	switch string(node[:4]) {
	case nodeMagic, decimalMagic, earlyMagic:
		return true
	}
	return false
}

// capacityOf reads the first bytes of a node that has no magic. It returns zero if they are not a capacity.
func capacityOf(node []byte) int {
	if node[3] != 0 || node[2]%nodeAlignment != 0 {
		return 0
	}
	return int(binary.BigEndian.Uint32(node) >> 8)
}

// nodeFlags is the fifth byte of a node.
type nodeFlags uint8

const (
	flagInner   nodeFlags = 0x80 // an inner node of a tree
	flagRefs    nodeFlags = 0x40 // even elements are refs, odd ones are tagged integers
	flagContext nodeFlags = 0x20 // its meaning depends on the parent
)

// unit says what a node's count and width measure.
type unit uint8

const (
	unitBits  unit = iota // count elements of width bits
	unitBytes             // count cells of width bytes
	unitBlob              // count bytes
)

// node is one array. Nothing in it names its type, its column or its parent.
type node struct {
	data  []byte // the payload, without padding
	at    ref
	count int
	flags nodeFlags
	width uint8
}

func (n *node) isInner() bool    { return n.flags&flagInner != 0 }
func (n *node) hasRefs() bool    { return n.flags&flagRefs != 0 }
func (n *node) hasContext() bool { return n.flags&flagContext != 0 }
func (n *node) unit() unit       { return unit(n.flags >> 3 & 3) }
func (n *node) size() int64      { return nodeHeaderSize + int64(len(n.data)+7)&^7 }
func (n *node) end() ref         { return n.at + ref(n.size()) }

// parseNode reads the node at an offset, or answers false if none lies wholly in the file there.
func parseNode(file []byte, at ref, n *node) bool {
	if at < headerSize || at%nodeAlignment != 0 || int64(at) > int64(len(file))-nodeHeaderSize {
		return false
	}
	rest := file[at:]
	if !hasMagic(rest) {
		capacity := capacityOf(rest)
		if capacity == 0 {
			return false
		}
		rest = rest[:min(capacity, len(rest))]
	}
	word := binary.BigEndian.Uint32(rest[4:])
	n.at = at
	n.flags = nodeFlags(word >> 24)
	n.count = int(word & 0xffffff)
	n.width = uint8(1) << (n.flags & 7) >> 1
	length := n.count
	switch n.unit() {
	case unitBits:
		length = (n.count*int(n.width) + 7) / 8
	case unitBytes:
		length *= int(n.width)
	case unitBlob:
		n.width = 0 // it means nothing here, and would lead get past the payload
	default:
		return false
	}
	if (length+7)&^7 > len(rest)-nodeHeaderSize || n.hasRefs() && n.unit() != unitBits {
		return false
	}
	n.data = rest[nodeHeaderSize : nodeHeaderSize+length]
	return true
}

// get returns an element of a node of unitBits. Past the end it gives zero, as an absent slot is.
func (n *node) get(i int) int64 {
	if uint(i) >= uint(n.count) {
		return 0
	}
	switch n.width {
	case 0:
		return 0
	case 8:
		return int64(int8(n.data[i]))
	case 16:
		return int64(int16(binary.LittleEndian.Uint16(n.data[2*i:])))
	case 32:
		return int64(int32(binary.LittleEndian.Uint32(n.data[4*i:])))
	case 64:
		return int64(binary.LittleEndian.Uint64(n.data[8*i:]))
	}
	bit := i * int(n.width)
	return int64(n.data[bit/8] >> (bit % 8) & (1<<n.width - 1))
}

// unsigned returns an element of a node of keys or offsets, which has no sign at any width.
func (n *node) unsigned(i int) uint64 { return uint64(n.get(i)) & (1<<n.width - 1) }

// upperBound counts the elements of a sorted unsigned node that are at most limit.
func (n *node) upperBound(limit uint64) int {
	low, high := 0, n.count
	for low < high {
		if middle := (low + high) / 2; n.unsigned(middle) <= limit {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

func (n *node) ref(i int) ref { return ref(n.get(i)) }

// tagged returns the integer in a slot of a node of refs, or false if the slot holds a ref.
func (n *node) tagged(i int) (int64, bool) {
	slot := n.get(i)
	return int64(uint64(slot) >> 1), slot&1 != 0
}

// children yields each ref that the node holds.
func (n *node) children(yield func(ref) bool) {
	if !n.hasRefs() || n.width < 8 { // narrower elements cannot reach past the header
		return
	}
	for i := range n.count {
		if child := n.ref(i); child != 0 && child&1 == 0 && !yield(child) {
			return
		}
	}
}

// source hands out the nodes of one version of the file.
type source struct {
	image *carver.Image
	// excluded are bytes that this version points to but that are not its own:
	// a later commit wrote over them, or the spaceCheck rejected them.
	excluded extents
	// suspect are the nodes after which the next header is gone. What overwrote that may have begun inside them.
	suspect map[ref]bool
}

// open reads the node that a slot of parent points to.
func (s *source) open(n, parent *node, slot int) error {
	at := parent.ref(slot)
	if !parseNode(s.image.Bytes, at, n) {
		if at < headerSize || at%nodeAlignment != 0 || int64(at) > int64(len(s.image.Bytes))-nodeHeaderSize {
			return s.damaged(parent, "slot %d of this node points to offset %d, where no node can be", slot, at)
		}
		return s.image.Damaged(int64(at), nodeHeaderSize, "the node that should start here is gone or cut short")
	}
	if len(s.excluded) > 0 && s.excluded.overlaps(n.at, n.end()) {
		return s.damaged(n, "this node is partly written over, or has two parents")
	}
	return nil
}

// integers is open for a node of plain integers.
func (s *source) integers(n, parent *node, slot int) error {
	if err := s.open(n, parent, slot); err != nil {
		return err
	}
	if n.unit() != unitBits || n.hasRefs() {
		return s.damaged(n, "this node should hold integers")
	}
	return nil
}

// refs is open for a node of refs, with at least so many slots.
func (s *source) refs(n, parent *node, slot, atLeast int) error {
	if err := s.open(n, parent, slot); err != nil {
		return err
	}
	if !n.hasRefs() || n.count < atLeast {
		return s.damaged(n, "this node should hold at least %d refs", atLeast)
	}
	return nil
}

func (s *source) damaged(n *node, format string, args ...any) error {
	return s.image.Damaged(int64(n.at), n.size(), format, args...)
}

// asDamage converts an error of a source, which is always a [carver.Damage].
func asDamage(err error) carver.Damage {
	damage, _ := err.(carver.Damage) //nolint:errorlint // these errors are never wrapped
	return damage
}
