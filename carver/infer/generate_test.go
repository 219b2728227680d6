package infer_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"radarfs/carver/infer"
)

// This file writes databases in made-up formats. It shares nothing with the package under test.

type lengthForm struct {
	bytes       int  // 1, 2 or 4; zero for a varint
	highFirst   bool // for a varint
	scale, plus int
}

// A format is one point in the space of layouts, with the habits of the engine that writes it.
type format struct {
	pageSize, header, trailer int
	big                       bool
	typeAt, countAt           int
	countBytes                int
	countIs                   string // records, items or edge
	leafType                  byte

	directoryAtEnd bool
	reversed       bool // entries run from the middle of the page toward its edge
	pointerBytes   int
	pointerFrom    string // page, body or entry
	signed         bool   // an offset from an entry back to its item is negative
	entryPad       [2]int // spare bytes before and after
	lengthsFirst   bool   // in an entry

	twoItems    bool
	lengthsIn   string // entry, each or both
	valueFirst  bool   // its length, where both lie together
	last        string // stated, total or implied: how the value's length is known
	key, value  lengthForm
	fixed       [4][]byte // before the lengths, after them, between key and value, and at the end
	noisyPrefix bool      // the first of those varies, as a sequence number does
	align       int

	shuffled, holes, dirty bool
	keys, values           string
	longest                int
}

func pick[T any](r *rand.Rand, options ...T) T { return options[r.IntN(len(options))] }

func noise(r *rand.Rand, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(r.Uint32())
	}
	return data
}

func drawFormat(r *rand.Rand) format {
	flip := func() bool { return r.IntN(2) == 0 }
	rarely := func() bool { return r.IntN(4) == 0 }
	f := format{
		pageSize: 512 << r.IntN(8), header: 8 + r.IntN(pick(r, 24, 56, 120)), trailer: pick(r, 0, 0, 0, 4, 8), big: flip(),
		countBytes: pick(r, 2, 2, 4), countIs: pick(r, "records", "items", "items", "edge"), leafType: byte(r.IntN(200)),
		directoryAtEnd: flip(), reversed: rarely(),
		pointerBytes: pick(r, 2, 4), pointerFrom: pick(r, "page", "page", "entry", "entry", "body"),
		signed: flip(), lengthsFirst: flip(), twoItems: r.IntN(3) == 0,
		lengthsIn: pick(r, "entry", "each", "both"), valueFirst: flip(),
		last:        pick(r, "stated", "stated", "stated", "stated", "total", "implied"),
		noisyPrefix: rarely(), align: pick(r, 1, 1, 1, 2, 4, 8),
		shuffled: flip(), holes: rarely(), dirty: rarely(),
		keys:   pick(r, "words", "words", "numbered", "counter", "binary"),
		values: pick(r, "words", "words", "words", "binary", "few", "fixed"),
	}
	if r.IntN(16) == 0 {
		f.pageSize = pick(r, 256, 1<<17)
	}
	if f.pageSize >= 4096 && r.IntN(12) == 0 {
		f.header = 200 + r.IntN(800)
	}
	f.header = min(f.header, f.pageSize/8)
	if f.pageSize > 1<<16 || f.pageSize == 1<<16 && f.pointerFrom == "entry" && f.signed {
		f.pointerBytes, f.countBytes = 4, 4
	}
	f.countAt = r.IntN(f.header - f.countBytes + 1)
	for f.typeAt = f.countAt; f.typeAt >= f.countAt && f.typeAt < f.countAt+f.countBytes; {
		f.typeAt = r.IntN(f.header)
	}
	if flip() {
		f.entryPad = [2]int{r.IntN(5), r.IntN(5)}
	}
	drawLength := func() lengthForm {
		l := lengthForm{bytes: pick(r, 1, 2, 4, 0, 0), highFirst: flip(), scale: 1}
		for f.lengthsIn == "entry" && l.bytes == 0 {
			l.bytes = pick(r, 1, 2, 4)
		}
		if r.IntN(3) == 0 {
			l.scale, l.plus = pick(r, 1, 2, 2, 3, 4), r.IntN(16)
		}
		return l
	}
	f.key = drawLength()
	if rarely() {
		f.value = drawLength()
	} else {
		f.value = f.key
	}
	for i := range f.fixed {
		if r.IntN(5) < 2 {
			f.fixed[i] = pick(r, noise(r, 1+r.IntN(6)), make([]byte, 1+r.IntN(4)))
		}
	}
	if f.twoItems {
		f.value = f.key
		if f.last == "total" {
			f.last = "stated"
		}
	}
	if f.last == "implied" {
		f.align = 1
		f.holes = false
	}
	f.longest = min(pick(r, 30, 60, 100, 300), f.pageSize/8)
	if f.value.bytes == 1 {
		f.longest = min(f.longest, (255-f.value.plus)/f.value.scale-30)
	}
	return f
}

func (f *format) integer(n, size int) []byte {
	data := binary.LittleEndian.AppendUint32(nil, uint32(n))[:size]
	if f.big {
		slices.Reverse(data)
	}
	return data
}

func (f *format) length(l lengthForm, n int) []byte {
	n = n*l.scale + l.plus
	if l.bytes > 0 {
		return f.integer(n, l.bytes)
	}
	data := binary.AppendUvarint(nil, uint64(n))
	if l.highFirst {
		slices.Reverse(data)
		data[0] |= 0x80
		data[len(data)-1] &^= 0x80
	}
	return data
}

// A piece is an item, and the lengths that go in its entry.
type piece struct{ bytes, lengths []byte }

func (f *format) pieces(r *rand.Rand, record infer.Known) []piece {
	prefix := func() []byte {
		if f.noisyPrefix {
			return noise(r, len(f.fixed[0]))
		}
		return f.fixed[0]
	}
	keyLength, valueLength := f.length(f.key, len(record.Key)), f.length(f.value, len(record.Value))
	switch f.last {
	case "total":
		valueLength = f.length(f.value, len(record.Key)+len(record.Value))
	case "implied":
		valueLength = nil
		if f.twoItems {
			keyLength = nil
		}
	}
	both := slices.Concat(keyLength, valueLength)
	if f.valueFirst {
		both = slices.Concat(valueLength, keyLength)
	}
	x := f.fixed
	switch {
	case f.twoItems && f.lengthsIn == "entry":
		return []piece{
			{slices.Concat(prefix(), record.Key, x[3]), keyLength},
			{slices.Concat(prefix(), record.Value, x[3]), valueLength},
		}
	case f.twoItems:
		return []piece{
			{bytes: slices.Concat(prefix(), keyLength, x[1], record.Key, x[3])},
			{bytes: slices.Concat(prefix(), valueLength, x[1], record.Value, x[3])},
		}
	case f.lengthsIn == "entry":
		return []piece{{slices.Concat(prefix(), record.Key, x[2], record.Value, x[3]), both}}
	case f.lengthsIn == "each":
		return []piece{{bytes: slices.Concat(prefix(), keyLength, x[1], record.Key, x[2], valueLength, record.Value, x[3])}}
	}
	return []piece{{bytes: slices.Concat(prefix(), both, x[1], record.Key, x[2], record.Value, x[3])}}
}

func (f *format) entrySize(p piece) int {
	return f.entryPad[0] + f.pointerBytes + len(p.lengths) + f.entryPad[1]
}

// page lays out pieces. A directory at the end leaves the highest item's end in the header, if that is implied.
func (f *format) page(r *rand.Rand, number int, kind byte, pieces []piece) []byte {
	page := make([]byte, f.pageSize)
	if f.dirty {
		copy(page[f.header:], noise(r, f.pageSize))
	}
	copy(page, slices.Concat(f.integer(number, 4), f.integer(r.IntN(1<<20), 4))) // a page number, and a checksum
	copy(page[f.pageSize-f.trailer:], noise(r, f.trailer))
	entry := f.entrySize(pieces[0])
	n := len(pieces)
	order := r.Perm(n)
	if !f.shuffled {
		slices.Sort(order)
	}
	first := f.header
	low := f.header
	high := f.pageSize - f.trailer
	if f.directoryAtEnd {
		first = high - n*entry
	}
	for _, i := range order {
		p := pieces[i]
		start := 0
		hole := 0
		if f.holes && r.IntN(6) == 0 {
			hole = r.IntN(maxHole)
		}
		if f.directoryAtEnd {
			start = (low + hole + f.align - 1) / f.align * f.align
			low = start + len(p.bytes)
		} else {
			start = (high - hole - len(p.bytes)) / f.align * f.align
			high = start
		}
		copy(page[start:], p.bytes)
		at := first + i*entry
		if f.directoryAtEnd != f.reversed {
			at = first + (n-1-i)*entry
		}
		offset := map[string]int{"page": start, "body": start - f.header, "entry": start - at}[f.pointerFrom]
		if offset < 0 && !f.signed {
			offset = -offset
		}
		fields := [][]byte{f.integer(offset, f.pointerBytes), p.lengths}
		if f.lengthsFirst {
			slices.Reverse(fields)
		}
		copy(page[at:], slices.Concat(bytes.Repeat([]byte{7}, f.entryPad[0]), fields[0], fields[1], noise(r, f.entryPad[1])))
	}
	count := n
	switch {
	case f.countIs == "edge" && f.directoryAtEnd:
		count = first
	case f.countIs == "edge":
		count = first + n*entry
	case f.countIs == "records" && f.twoItems:
		count = n / 2
	}
	if f.storesEnd() {
		copy(page[f.header-4:], f.integer(low, 4))
	}
	copy(page[f.countAt:], f.integer(count, f.countBytes))
	page[f.typeAt] = kind
	return page
}

const maxHole = 24

func (f *format) storesEnd() bool { return f.last == "implied" && f.directoryAtEnd }

var words = strings.Fields("amber birch cedar dune ember fjord glade heath isle juniper kelp larch moss oak")

func (f *format) record(r *rand.Rand, n int) (record infer.Known) {
	switch f.keys {
	case "words":
		record.Key = fmt.Appendf(nil, "%s/%s:%d", pick(r, words...), pick(r, words...), n)
	case "numbered":
		record.Key = fmt.Appendf(nil, "user%08d", n)
	case "counter":
		record.Key = fmt.Appendf(nil, "k%d", n)
	default:
		record.Key = noise(r, 6+r.IntN(12))
	}
	size := 1 + r.IntN(f.longest)
	switch f.values {
	case "binary":
		record.Value = noise(r, size)
	case "few":
		record.Value = []byte(pick(r, words...))
	case "fixed":
		record.Value = fmt.Appendf(nil, "%020x", r.Uint64())
	default:
		for len(record.Value) < size {
			record.Value = append(append(record.Value, pick(r, words...)...), ' ')
		}
		record.Value = record.Value[:size]
	}
	return record
}

// write returns a file of about so many pages, with pages of other kinds among those of records.
func (f *format) write(r *rand.Rand, pages int) (file []byte, records []infer.Known) {
	if f.storesEnd() { // the header must have room for that
		f.header = max(f.header, 12)
		f.typeAt, f.countAt = 0, 2
	}
	file = slices.Concat([]byte("made-up format"), make([]byte, f.pageSize-14))
	for number, serial := 1, r.IntN(5000); number < pages; number++ {
		kind := r.IntN(20)
		switch kind {
		case 0:
			file = append(file, make([]byte, f.pageSize)...)
			continue
		case 1:
			file = append(file, noise(r, f.pageSize)...)
			continue
		}
		var pieces []piece
		room := (f.pageSize - f.header - f.trailer) * (60 + r.IntN(41)) / 100
		for {
			record := f.record(r, serial)
			if kind == 2 { // an index page: the same form, but another type, and page numbers for values
				record = infer.Known{Key: f.record(r, r.IntN(serial+1)).Key, Value: f.integer(r.IntN(pages), 4)}
			}
			more := f.pieces(r, record)
			for _, p := range more {
				room -= f.entrySize(p) + len(p.bytes) + f.align - 1
				if f.holes {
					room -= maxHole
				}
			}
			if room < 0 && len(pieces) > 0 {
				break
			}
			pieces = append(pieces, more...)
			if kind != 2 {
				records = append(records, record)
				serial = serial + 1
			}
		}
		pageType := f.leafType
		if kind == 2 {
			pageType += 3
		}
		file = append(file, f.page(r, number, pageType, pieces)...)
	}
	return file, records
}
