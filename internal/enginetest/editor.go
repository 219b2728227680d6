package enginetest

import (
	"encoding/binary"
	"slices"
)

const (
	sector    = 512
	editSize  = 8
	mostEdits = 12 // a longer script leaves too little of the file to reach far
)

// Editor changes a sound file by a short script, and moves no byte that it does not change.
//
//	| kind | place: 3 bytes | operand: 4 bytes |
type Editor struct {
	file []byte
	// places leaves out the inside of text and of blank space, where a change tells nothing.
	places []int
}

// NewEditor returns the editor of a file, which it never changes.
func NewEditor(file []byte) Editor {
	isText := func(c byte) bool { return c >= ' ' && c <= '~' }
	e := Editor{file: file}
	for at := range file {
		around := file[max(at-8, 0):min(at+4, len(file))]
		if at%sector == 0 || slices.Max(around) > 0 && slices.ContainsFunc(around, func(c byte) bool { return !isText(c) }) {
			e.places = append(e.places, at)
		}
	}
	return e
}

type editKind uint8

const (
	setByte editKind = iota
	setTwo
	setFour
	addToByte
	flipBit
	fillField     // with ones or zeros, up to eight bytes
	copyField     // from elsewhere, which makes pointers that are valid and wrong
	copyNeighbour // the same from close by
	setInHeader   // near the start of a block
	copyBlock     // but for its first bytes, where a page keeps its number
	clearBlock
	clearHead
	cut
	editKinds
)

// Scripts returns seeds: the empty script, and one that makes each kind of edit.
func Scripts() [][]byte {
	scripts := [][]byte{{}}
	for kind := range editKinds {
		scripts = append(scripts, []byte{byte(kind), 0x35, 0x21, byte(kind), 3, 1, 0, 0})
	}
	return scripts
}

// Edit returns a changed copy of the file.
func (e Editor) Edit(script []byte) []byte {
	data, length := slices.Clone(e.file), len(e.file)
	for script = script[:min(len(script), mostEdits*editSize)]; len(script) >= editSize; script = script[editSize:] {
		operand := script[4:editSize]
		at, other := e.place(binary.LittleEndian.Uint32(script)>>8), e.place(binary.LittleEndian.Uint32(operand)>>8)
		width, block := 1<<(operand[0]%4), sector<<(operand[0]%5)
		start := at - at%block
		switch editKind(script[0]) % editKinds {
		case setByte:
			data[at] = operand[0]
		case setTwo:
			copy(data[at:], operand[:2])
		case setFour:
			copy(data[at:], operand)
		case addToByte:
			data[at] += operand[0]%17 - 8
		case flipBit:
			data[at] ^= 1 << (operand[0] % 8)
		case fillField:
			copy(data[at:], slices.Repeat([]byte{-(operand[1] & 1)}, width))
		case copyField:
			copy(data[at-at%width:], e.span(other-other%width, width))
		case copyNeighbour:
			copy(data[at:], e.span(max(at+int(int8(operand[1])), 0), width))
		case setInHeader:
			data[min(start+int(operand[1])%128, len(data)-1)] = operand[2]
		case copyBlock:
			kept := int(operand[0]) / 64 * 4
			copy(data[min(start+kept, len(data)):], e.span(other-other%block+kept, block-kept))
		case clearBlock:
			clear(data[start:min(start+block, len(data))])
		case clearHead:
			clear(data[:min(block*int(1+operand[1]%3), len(data))])
		case cut:
			length = min(length, at)
		}
	}
	return data[:length]
}

func (e Editor) place(n uint32) int { return e.places[int(n)%len(e.places)] }

// span returns as much of a range as the sound file has.
func (e Editor) span(at, length int) []byte {
	return e.file[min(at, len(e.file)):min(at+length, len(e.file))]
}
