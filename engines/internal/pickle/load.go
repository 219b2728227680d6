package pickle

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
)

// machine runs one pickle. After a failure its methods do no harm, so that only the main loop need check.
type machine struct {
	*Reader
	op, at int // where the current opcode starts, and the next unread byte
	most   int // values
	err    *Error
}

// Load reads the pickle that starts at input[at], and returns its value and where it ends. The memo carries
// over from the last Load since Reset, whose bytes the new input must hold in the same place.
func (r *Reader) Load(input []byte, at int) (value Value, end int, err error) {
	if len(r.nodes) == 0 {
		r.Reset()
	}
	if len(input) > math.MaxInt32 {
		return Value{r, 0}, 0, &Error{at, "it is longer than 2 GiB"}
	}
	r.input = input
	r.stack, r.marks = r.stack[:0], r.marks[:0]
	m := machine{Reader: r, at: at, most: r.mostValues()}
	for m.err == nil {
		m.strings()
		m.op = m.at
		if m.at >= len(input) {
			m.fail("it ends before its STOP")
			break
		}
		m.at++
		if op := input[m.op]; op != opStop {
			m.step(op)
		} else if top := m.pop(); m.err == nil {
			return Value{r, top}, m.at, nil
		}
		r.steps++
		if r.steps+len(r.nodes) > maxValues/8 {
			m.checkSize()
		}
	}
	return Value{r, 0}, 0, m.err
}

// checkSize refuses a pickle of too many values or opcodes. It also gives a large one all the room that it may need
// at once: memory that is never touched costs nothing, whereas growing by steps leaves old copies behind.
func (m *machine) checkSize() {
	const stepsPerValue = 4
	switch {
	case len(m.nodes) > m.most || len(m.stack)+len(m.marks) > m.most:
		m.fail("it holds more than %d values", m.most)
	case m.Stored > 0 && m.steps > stepsPerValue*m.most+m.Stored:
		m.fail("it runs to more than %d opcodes", stepsPerValue*m.most+m.Stored)
	case len(m.nodes) > maxValues/4 && cap(m.nodes) < m.most:
		m.nodes = append(make([]node, 0, m.most+8), m.nodes...)
	}
}

// strings takes a run of what most stored data consists of: a string or a pair, then its PUT into the
// memo's next place. It is only a shortcut, and leaves all else to step.
func (m *machine) strings() {
	input, at := m.input, m.at
	if at+5 >= len(input) || (input[at] != opBinUnicode && input[at] != opTuple2) || m.sparse != nil {
		return
	}
	nodes, stack, memo, floor := m.nodes, m.stack, m.memo, m.floor()
	for at+5 < len(input) && len(nodes) < m.most && len(m.slots) < maxSlots-2 {
		end := at + 1
		isPair := input[at] == opTuple2 && len(stack)-2 >= floor
		if !isPair {
			size := binary.LittleEndian.Uint32(input[at+1:])
			if input[at] != opBinUnicode || int64(size)+2 > int64(len(input)-at-5) {
				break
			}
			end = at + 5 + int(size)
		}
		if input[end] != opBinPut || int(input[end+1]) != len(memo) {
			break
		}
		id := valueID(len(nodes))
		nodes = append(nodes, node{})
		n := &nodes[id]
		n.to = uint32(end)
		if isPair {
			first, second := stack[len(stack)-2], stack[len(stack)-1]
			n.kind, n.at, n.size, n.room, n.from = Tuple, uint32(len(m.slots)), 2, 2, nodes[first].from
			m.slots = append(m.slots, first, second)
			stack = stack[:len(stack)-2]
		} else {
			n.kind, n.at, n.size, n.from = Text, uint32(at+5), uint32(end-at-5), uint32(at)
		}
		stack = append(stack, id)
		memo = append(memo, id)
		at = end + 2
	}
	m.memoized += uint32(len(memo) - len(m.memo))
	m.at, m.nodes, m.stack, m.memo = at, nodes, stack, memo
}

func (m *machine) step(op byte) {
	switch op {
	case opProto:
		if protocol := m.unsigned(1); protocol > highestProtocol {
			m.fail("protocol %d is not known", protocol)
		}
	case opFrame:
		m.unsigned(8)
	case opMark:
		m.marks = append(m.marks, uint32(len(m.stack)))
	case opPop:
		if len(m.marks) > 0 && m.floor() == len(m.stack) {
			m.popMark()
		} else {
			m.pop()
		}
	case opPopMark:
		m.popMark()
	case opDup:
		m.push(m.top())

	case opBinPut:
		m.put(m.unsigned(1))
	case opLongBinPut:
		m.put(m.unsigned(4))
	case opPut:
		m.put(m.decimal())
	case opMemoize:
		m.put(uint64(m.memoized))
	case opBinGet:
		m.get(m.unsigned(1))
	case opLongBinGet:
		m.get(m.unsigned(4))
	case opGet:
		m.get(m.decimal())

	case opNone:
		m.number(None, 0)
	case opNewFalse:
		m.number(Bool, 0)
	case opNewTrue:
		m.number(Bool, 1)
	case opBinInt1:
		m.number(Int, m.unsigned(1))
	case opBinInt2:
		m.number(Int, m.unsigned(2))
	case opBinInt:
		m.number(Int, uint64(int32(m.unsigned(4))))
	case opLong1:
		m.long(m.take(m.unsigned(1)))
	case opLong4:
		m.long(m.take(m.unsigned(4)))
	case opInt, opLong:
		m.spelledInt(m.line())
	case opBinFloat:
		m.number(Float, bits.ReverseBytes64(m.unsigned(8)))
	case opFloat:
		m.spelledFloat(m.line())

	case opShortBinUnicode:
		m.counted(Text, 1)
	case opBinUnicode:
		m.counted(Text, 4)
	case opBinUnicode8:
		m.counted(Text, 8)
	case opShortBinString:
		m.counted(OldString, 1)
	case opBinString:
		m.counted(OldString, 4)
	case opShortBinBytes:
		m.counted(Bytes, 1)
	case opBinBytes:
		m.counted(Bytes, 4)
	case opBinBytes8, opByteArray8:
		m.counted(Bytes, 8)
	case opString:
		m.quoted(m.line())
	case opUnicode:
		m.escapedUnicode(m.line())
	case opReadOnlyBuffer:
		m.top()
	case opNextBuffer:
		m.fail("it needs a buffer that was passed out of band")

	case opEmptyTuple:
		m.container(Tuple, nil)
	case opTuple1, opTuple2, opTuple3:
		m.container(Tuple, m.popN(int(op-opTuple1)+1))
	case opTuple:
		m.container(Tuple, m.popMark())
	case opEmptyList:
		m.container(List, nil)
	case opList:
		m.container(List, m.popMark())
	case opEmptyDict:
		m.container(Dict, nil)
	case opDict:
		m.container(Dict, m.popMark())
	case opEmptySet:
		m.container(Set, nil)
	case opFrozenSet:
		m.container(Set, m.popMark())
	case opAppend:
		m.extend(List, m.popN(1))
	case opAppends:
		m.extend(List, m.popMark())
	case opSetItem:
		m.extend(Dict, m.popN(2))
	case opSetItems:
		m.extend(Dict, m.popMark())
	case opAddItems:
		m.extend(Set, m.popMark())

	case opPersID:
		m.stored(Text, m.op+1, len(m.line()))
		fallthrough
	case opBinPersID:
		m.container(Reference, m.popN(1))
		m.references++
	case opGlobal:
		m.global()
	case opStackGlobal:
		m.stackGlobal()
	case opExt1, opExt2, opExt4:
		start := len(m.decoded)
		m.decoded = fmt.Appendf(m.decoded, "copyreg\nextension(%d)", m.unsigned(1<<(op-opExt1)))
		m.made(Global, start)
	case opReduce, opNewObj:
		arguments := m.pop()
		m.call(m.pop(), arguments, 0)
	case opNewObjEx:
		keywords, arguments := m.pop(), m.pop()
		m.call(m.pop(), arguments, keywords)
	case opInst:
		m.container(Tuple, m.popMark())
		m.global()
		m.call(m.pop(), m.pop(), 0)
	case opObj:
		m.obj(m.popMark())
	case opBuild:
		m.build(m.pop())
	default:
		m.fail("%#02x is not an opcode", op)
	}
}
