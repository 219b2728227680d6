package realm

import (
	"encoding/binary"
	"math/bits"
)

const (
	headerSize  = 24
	headerMagic = "T-DB"
	magicOffset = 16

	footerSize  = 16
	footerMagic = "\xc8\x26\xe5\x37\x52\x12\x34\x30"
	inFooter    = ref(-1) // top ref 0 of the streaming form
)

// formatVersion is the number of a file format.
type formatVersion uint8

const firstClusterFormat formatVersion = 10

// isSupported leaves out 1, which came before the first release, and 12 to 19, which were never used.
func (v formatVersion) isSupported() bool { return 2 <= v && v <= 11 || 20 <= v && v <= 24 }

// header is the first bytes of the file, with its two slots told apart.
type header struct {
	current, idle      ref
	format, idleFormat formatVersion
	streaming          bool
}

func hasHeader(file []byte) bool {
	return len(file) >= headerSize && string(file[magicOffset:magicOffset+4]) == headerMagic
}

// parseHeader needs hasHeader. The current ref stays inFooter if the footer is gone.
func parseHeader(file []byte) header {
	selected := int(file[23] & 1)
	h := header{current: refAt(file, 8*selected), idle: refAt(file, 8-8*selected)}
	h.format, h.idleFormat = formatVersion(file[20+selected]), formatVersion(file[21-selected])
	h.streaming = selected == 0 && h.current == inFooter
	if at := len(file) - footerSize; h.streaming && isFooter(file, at) {
		h.current = refAt(file, at)
	}
	return h
}

// isBlank says that the file was created and nothing was ever committed to it.
func (h header) isBlank() bool { return h.current == 0 && h.idle == 0 }

func isFooter(file []byte, at int) bool {
	return at >= headerSize && at <= len(file)-footerSize && string(file[at+8:at+footerSize]) == footerMagic
}

func refAt(file []byte, at int) ref { return ref(binary.LittleEndian.Uint64(file[at:])) }

// looksEncrypted recognizes the table that leads an encrypted file. For each data page it has two
// entries, the newer first, of a small write counter and a 28-byte HMAC.
func looksEncrypted(file []byte) bool {
	const pageSize, entrySize, maxWrites = 4096, 32, 1 << 28
	if len(file) < 2*pageSize || len(file)%pageSize != 0 {
		return false
	}
	for table := file[:pageSize]; len(table) > 0; table = table[2*entrySize:] {
		newer, older := binary.LittleEndian.Uint32(table), binary.LittleEndian.Uint32(table[entrySize:])
		if newer > maxWrites || older > newer || newer-older > 2 {
			return false
		}
	}
	return binary.LittleEndian.Uint32(file) != 0 &&
		looksRandom(file[4:entrySize], 20) && looksRandom(file[pageSize:2*pageSize], 250)
}

// looksRandom says that the data has at least so many different bytes.
func looksRandom(data []byte, distinct int) bool {
	var seen [4]uint64
	for _, b := range data {
		seen[b/64] |= 1 << (b % 64)
	}
	for _, word := range seen {
		distinct -= bits.OnesCount64(word)
	}
	return distinct <= 0
}

// hasNodes recognizes a file whose header is gone, by nodes that follow one another near its start.
func hasNodes(file []byte) bool {
	const window, enough = 1 << 20, 8
	var n node
	run := 0
	convincing := false
	for at := ref(headerSize); at < ref(min(len(file), window)); {
		if !parseNode(file, at, &n) {
			run, convincing = 0, false
			at += nodeAlignment
			continue
		}
		if at > headerSize && hasHeader(file[at-headerSize:]) {
			return false // a whole file, inside an archive or an image
		}
		run++
		convincing = convincing || n.isConvincing(file)
		if run >= enough && convincing {
			return true
		}
		at = n.end()
	}
	return false
}

// isConvincing says that a node is unlikely to be other data that happens to parse. A long run of the letter A reads as
// nodes of four million slots, and an array of small integers as empty nodes that have a capacity and no magic.
func (n *node) isConvincing(file []byte) bool {
	if hasMagic(file[n.at:]) {
		return n.count <= 0xffff
	}
	var first, second node
	return n.hasRefs() && n.count == 2 && n.ref(0) != n.ref(1) &&
		parseNode(file, n.ref(0), &first) && parseNode(file, n.ref(1), &second) && first.count > 0
}
