package nitrite

import (
	"bytes"
	"fmt"
	"iter"
	"strconv"
)

const (
	blockSize    = 4096
	headerBlocks = 2
	storeMagic   = "H:2,"
)

// blockAt returns as much of a block as the file has.
func blockAt(data []byte, block int64) []byte {
	start := min(block*blockSize, int64(len(data)))
	return data[start:min(start+blockSize, int64(len(data)))]
}

// line is text of the form name:value,name:value. A value with a comma or a quote is in quotes, with backslash escapes.
type line []byte

func (l line) pairs() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for rest := []byte(l); len(rest) > 0; {
			var name, value []byte
			name, rest, _ = bytes.Cut(rest, []byte(":"))
			if len(rest) > 0 && rest[0] == '"' {
				value, rest = unquote(rest[1:])
			} else {
				value, rest, _ = bytes.Cut(rest, []byte(","))
			}
			if !yield(name, value) {
				return
			}
		}
	}
}

func unquote(text []byte) (value, rest []byte) {
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			return value, bytes.TrimPrefix(text[i+1:], []byte(","))
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		value = append(value, text[i])
	}
	return value, nil
}

func (l line) text(name string) []byte {
	for n, value := range l.pairs() {
		if string(n) == name {
			return value
		}
	}
	return nil
}

// number returns zero for a value that is absent or is not hex.
func (l line) number(name string) uint64 {
	n, _ := parseHex(l.text(name))
	return n
}

func parseHex(text []byte) (uint64, bool) {
	if len(text) == 0 || len(text) > 16 {
		return 0, false
	}
	n, err := strconv.ParseUint(string(text), 16, 64)
	return n, err == nil
}

// checkedLine returns the line that data starts with, if its last pair is the right checksum of the others.
func checkedLine(data []byte) (line, bool) {
	text, _, _ := bytes.Cut(data, []byte("\n"))
	body, sum, _ := bytes.Cut(text, []byte(",fletcher:"))
	stored, ok := parseHex(bytes.TrimRight(sum, " "))
	return body, ok && uint32(stored) == fletcher32(body)
}

func fletcher32(data []byte) uint32 {
	// MVStore folds its sums after every 360 words and at the end, so they are not always fully reduced.
	low, high := uint32(0xffff), uint32(0xffff)
	fold := func() { low, high = low&0xffff+low>>16, high&0xffff+high>>16 }
	words := len(data) / 2
	for i := range words {
		low += uint32(data[2*i])<<8 | uint32(data[2*i+1])
		high += low
		if i%360 == 359 || i == words-1 {
			fold()
		}
	}
	if len(data)%2 == 1 {
		low += uint32(data[len(data)-1]) << 8
		high += low
	}
	fold()
	return high<<16 | low
}

type storeHeader struct {
	format    uint64
	blockSize uint64
	created   int64  // in Unix milliseconds
	version   uint64 // of a recent chunk, or zero
	block     uint64 // of that chunk
	clean     bool   // the store was closed properly
}

func (h storeHeader) checkSupported() error {
	if h.format < 1 || h.format > newestFormat {
		return fmt.Errorf("MVStore format %d is not supported; formats 1 to %d are", h.format, newestFormat)
	}
	if h.blockSize != blockSize {
		return fmt.Errorf("an MVStore block size of %d is not supported; only %d is", h.blockSize, blockSize)
	}
	return nil
}

func readStoreHeader(block []byte) (storeHeader, bool) {
	if !bytes.HasPrefix(block, []byte(storeMagic)) {
		return storeHeader{}, false
	}
	l, ok := checkedLine(block)
	header := storeHeader{
		format:    l.number("format"),
		blockSize: l.number("blockSize"),
		created:   int64(l.number("created")),
		version:   l.number("version"),
		block:     l.number("block"),
		clean:     l.number("clean") != 0,
	}
	if read := l.number("formatRead"); read != 0 { // a later writer's promise that an earlier reader will do
		header.format = read
	}
	return header, ok
}
