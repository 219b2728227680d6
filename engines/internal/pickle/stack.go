package pickle

import (
	"bytes"
	"fmt"
	"strconv"
)

func (m *machine) fail(format string, args ...any) {
	if m.err == nil {
		m.err = &Error{m.op, fmt.Sprintf(format, args...)}
	}
}

func (m *machine) take(size uint64) []byte {
	if size > uint64(len(m.input)-m.at) {
		m.fail("an argument of %d bytes runs past its end", size)
		return nil
	}
	m.at += int(size)
	return m.input[m.at-int(size) : m.at]
}

// unsigned reads a little-endian number.
func (m *machine) unsigned(width uint64) (n uint64) {
	for i, b := range m.take(width) {
		n |= uint64(b) << (8 * i)
	}
	return n
}

func (m *machine) line() []byte {
	size := bytes.IndexByte(m.input[m.at:], '\n')
	if size < 0 {
		m.fail("a line has no end")
		return nil
	}
	return m.take(uint64(size) + 1)[:size]
}

func (m *machine) decimal() uint64 {
	n, err := strconv.ParseUint(string(m.line()), 10, 32)
	if err != nil {
		m.fail("a memo index is not a number")
	}
	return n
}

// floor is the height of the stack at the last MARK. No opcode but one that takes the MARK reaches below it.
func (m *machine) floor() int {
	if len(m.marks) == 0 {
		return 0
	}
	return int(m.marks[len(m.marks)-1])
}

func (m *machine) push(id valueID) { m.stack = append(m.stack, id) }

func (m *machine) top() valueID {
	if len(m.stack) <= m.floor() {
		m.fail("the stack is empty")
		return 0
	}
	return m.stack[len(m.stack)-1]
}

func (m *machine) pop() valueID {
	if top := m.popN(1); top != nil {
		return top[0]
	}
	return 0
}

// popN returns a slice that is valid until the next push.
func (m *machine) popN(n int) []valueID {
	rest := len(m.stack) - n
	if rest < m.floor() {
		m.fail("the stack is empty")
		return nil
	}
	popped := m.stack[rest:]
	m.stack = m.stack[:rest]
	return popped
}

func (m *machine) popMark() []valueID {
	if len(m.marks) == 0 {
		m.fail("there is no MARK")
		return nil
	}
	popped := m.popN(len(m.stack) - m.floor())
	m.marks = m.marks[:len(m.marks)-1]
	return popped
}

func (m *machine) put(index uint64) {
	const widestGap = 4
	if index == uint64(len(m.memo)) && m.sparse == nil && index < uint64(m.most) {
		m.memo = append(m.memo, m.top())
		m.memoized++
		return
	}
	if m.recall(index) == 0 {
		m.memoized++
		if int(m.memoized) > m.most {
			m.fail("its memo holds more than %d values", m.most)
		}
	}
	if index > uint64(len(m.memo))+widestGap {
		if m.sparse == nil {
			m.sparse = map[uint32]valueID{}
		}
		m.sparse[uint32(index)] = m.top()
		return
	}
	for uint64(len(m.memo)) <= index {
		m.memo = append(m.memo, 0)
	}
	m.memo[index] = m.top()
}

func (m *machine) recall(index uint64) valueID {
	if index < uint64(len(m.memo)) && m.memo[index] != 0 {
		return m.memo[index]
	}
	if m.sparse == nil {
		return 0
	}
	return m.sparse[uint32(index)]
}

func (m *machine) get(index uint64) {
	id := m.recall(index)
	if id == 0 {
		m.fail("the memo has no entry %d", index)
	}
	m.push(id)
}
