package pickle

import (
	"bytes"
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"
	"unicode/utf8"
)

// add pushes a new value that the current opcode spells.
func (m *machine) add(kind Kind, at, size uint32) *node {
	m.push(valueID(len(m.nodes)))
	m.nodes = append(m.nodes, node{})
	n := &m.nodes[len(m.nodes)-1]
	n.kind, n.at, n.size, n.from, n.to = kind, at, size, uint32(m.op), uint32(m.at)
	return n
}

func (m *machine) number(kind Kind, bits uint64) {
	m.add(kind, uint32(bits>>32), uint32(bits))
}

// stored pushes a string that lies in the input as it is.
func (m *machine) stored(kind Kind, at, size int) {
	m.add(kind, uint32(at), uint32(size))
}

// made pushes the string that was appended to m.decoded from start on.
func (m *machine) made(kind Kind, start int) {
	m.add(kind, uint32(start), uint32(len(m.decoded)-start)).decoded = true
}

func (m *machine) counted(kind Kind, width uint64) {
	size := len(m.take(m.unsigned(width)))
	m.stored(kind, m.at-size, size)
}

// long pushes a little-endian number in two's complement.
func (m *machine) long(digits []byte) {
	const longestDecimal = 2048 // bytes; conversion to decimal is not linear
	negative := len(digits) > 0 && digits[len(digits)-1] >= 0x80
	if len(digits) <= 8 {
		var bits uint64
		if negative {
			bits = math.MaxUint64
		}
		for i := len(digits) - 1; i >= 0; i-- {
			bits = bits<<8 | uint64(digits[i])
		}
		m.number(Int, bits)
		return
	}
	reversed := make([]byte, len(digits))
	for i, b := range digits {
		reversed[len(digits)-1-i] = b
	}
	n := new(big.Int).SetBytes(reversed)
	if negative {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), 8*uint(len(digits))))
	}
	start := len(m.decoded)
	switch {
	case len(digits) <= longestDecimal:
		m.decoded = n.Append(m.decoded, 10)
	case negative:
		m.decoded = n.Neg(n).Append(append(m.decoded, "-0x"...), 16)
	default:
		m.decoded = n.Append(append(m.decoded, "0x"...), 16)
	}
	m.made(BigInt, start)
}

func (m *machine) spelledInt(line []byte) {
	if string(line) == "00" || string(line) == "01" {
		m.number(Bool, uint64(line[1]-'0'))
		return
	}
	line = bytes.TrimSuffix(line, []byte("L"))
	if n, err := strconv.ParseInt(string(line), 10, 64); err == nil {
		m.number(Int, uint64(n))
		return
	}
	digits := bytes.TrimPrefix(line, []byte("-"))
	if len(digits) == 0 || digits[0] == '0' || len(bytes.Trim(digits, "0123456789")) > 0 {
		m.fail("an integer is malformed")
	}
	m.stored(BigInt, m.op+1, len(line))
}

func (m *machine) spelledFloat(line []byte) {
	f, err := strconv.ParseFloat(string(line), 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		m.fail("a float is malformed")
	}
	m.number(Float, math.Float64bits(f))
}

// quoted pushes a string that is spelled as in Python 2 source.
func (m *machine) quoted(line []byte) {
	if len(line) < 2 || line[0] != line[len(line)-1] || (line[0] != '\'' && line[0] != '"') {
		m.fail("a string is not quoted")
		return
	}
	const letters, meanings = `\'"abfnrtv`, "\\'\"\a\b\f\n\r\t\v"
	start := len(m.decoded)
	for rest := line[1 : len(line)-1]; len(rest) > 0; {
		c, used := rest[0], 1
		switch {
		case c != '\\':
		case len(rest) == 1:
			m.fail("a string ends in a backslash")
		case rest[1] == 'x':
			c, used = byte(m.hexadecimal(rest[2:], 2)), min(4, len(rest))
		case rest[1] >= '0' && rest[1] <= '7':
			for c = 0; used < min(4, len(rest)) && rest[used] >= '0' && rest[used] <= '7'; used++ {
				c = c<<3 | (rest[used] - '0')
			}
		default:
			if i := strings.IndexByte(letters, rest[1]); i >= 0 {
				c, used = meanings[i], 2
			}
		}
		m.decoded = append(m.decoded, c)
		rest = rest[used:]
	}
	m.made(OldString, start)
}

// escapedUnicode pushes text in Python's raw-unicode-escape: Latin-1, with \uXXXX and \UXXXXXXXX.
func (m *machine) escapedUnicode(rest []byte) {
	start := len(m.decoded)
	for len(rest) > 0 && m.err == nil {
		c, used := rune(rest[0]), 1
		if c == '\\' && len(rest) > 1 {
			switch rest[1] {
			case 'u':
				c, used = m.hexadecimal(rest[2:], 4), 6
			case 'U':
				c, used = m.hexadecimal(rest[2:], 8), 10
			case '\\':
				m.decoded = append(m.decoded, '\\')
				used = 2
			}
		}
		if utf8.ValidRune(c) {
			m.decoded = utf8.AppendRune(m.decoded, c)
		} else { // a lone surrogate, written as the binary protocols write it
			m.decoded = append(m.decoded, 0xe0|byte(c>>12), 0x80|byte(c>>6)&0x3f, 0x80|byte(c)&0x3f)
		}
		rest = rest[min(used, len(rest)):]
	}
	m.made(Text, start)
}

func (m *machine) hexadecimal(text []byte, digits int) rune {
	n, err := strconv.ParseUint(string(text[:min(digits, len(text))]), 16, 32)
	if err != nil || len(text) < digits || n > utf8.MaxRune {
		m.fail("an escape is malformed")
		return 0
	}
	return rune(n)
}
