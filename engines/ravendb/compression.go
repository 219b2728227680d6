package ravendb

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/zeebo/xxh3"

	"radarfs/carver"
	"radarfs/engines/internal/blittable"
	"radarfs/engines/internal/expansion"
)

const (
	maxDictionarySize = 8 * pageSize // the server fits one in a page
	dictionaryMagic   = "\x37\xa4\x30\xec"

	// A compressed row may unpack to this many bytes for each stored one.
	maxRowGrowth    = 1024
	freeOfRowGrowth = 256 << 10
)

// A dictionary is what a row was compressed against.
type dictionary struct{ bytes []byte }

// dictionaries maps the number in which a compressed row ends. Zero stands for none.
type dictionaries map[int]*dictionary

// packing is what the rows of one database need to be unpacked.
type packing struct {
	dictionaries dictionaries
	budget       *expansion.Budget
}

// growth is one row's claim on the budget. A row in a journal has no offset, so its hash stands for that.
type growth struct {
	budget *expansion.Budget
	stored []byte
}

func (g growth) ordinary() int64 { return expansion.Ordinary(len(g.stored)) }

func (g growth) limit(wanted int64) int64 {
	if wanted <= g.ordinary() {
		return wanted
	}
	return g.budget.Limit(int64(xxh3.Hash(g.stored)), len(g.stored), wanted)
}

func (g growth) charge(size int64) {
	if size > g.ordinary() {
		g.budget.Charge(int64(xxh3.Hash(g.stored)), len(g.stored), size)
	}
}

// appendJSON renders the document that was last read. Its strings may be compressed in their turn.
func (r *reader) appendJSON(dst []byte) ([]byte, error) {
	text, err := r.decoder.AppendJSONWithin(dst, r.json, r.growth.ordinary())
	if !errors.Is(err, blittable.ErrTooLarge) {
		return text, err
	}
	limit := r.growth.limit(carver.MaxValueSize)
	if limit == r.growth.ordinary() {
		return dst, expansion.ErrSpent
	}
	if text, err = r.decoder.AppendJSONWithin(dst, r.json, limit); err == nil {
		limit = int64(len(text) - len(dst))
	}
	r.growth.charge(limit)
	return text, err
}

// An unpacker keeps one decoder, since a database can have thousands of dictionaries and
// neighbouring rows share theirs.
type unpacker struct {
	decoder *zstd.Decoder
	loaded  *dictionary
	buffer  []byte
}

func (u *unpacker) load(d *dictionary) (err error) {
	if u.decoder == nil {
		u.decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(carver.MaxValueSize), zstd.WithDecodeAllCapLimit(true))
	}
	if err != nil || d == u.loaded {
		return err
	}
	options := []zstd.DOption{zstd.WithDecoderDictDelete()}
	switch {
	case d == nil:
	case bytes.HasPrefix(d.bytes, []byte(dictionaryMagic)):
		options = append(options, zstd.WithDecoderDicts(bytes.Clone(d.bytes))) // the decoder outlives the mapping
	default:
		options = append(options, zstd.WithDecoderDictRaw(0, bytes.Clone(d.bytes)))
	}
	if u.loaded, err = d, u.decoder.ResetWithOptions(nil, options...); err != nil {
		u.loaded = nil
	}
	return err
}

// unpack reads a Zstandard frame that is followed by its dictionary's number.
func (u *unpacker) unpack(stored []byte, d dictionaries, g growth) ([]byte, error) {
	number, frame, ok := blittable.CutLastVarint(stored)
	var header zstd.Header
	if !ok || header.Decode(frame) != nil {
		return nil, errors.New("it is marked as compressed, but is no Zstandard frame")
	}
	limit := min(carver.MaxValueSize, freeOfRowGrowth+maxRowGrowth*uint64(len(frame)))
	if !header.HasFCS {
		header.FrameContentSize = uint64(g.limit(int64(limit)))
	} else if header.FrameContentSize > limit {
		return nil, fmt.Errorf("it would unpack to %d bytes, past the limit for a row of its size", header.FrameContentSize)
	}
	size := int64(header.FrameContentSize)
	if g.limit(size) < size {
		return nil, expansion.ErrSpent
	}
	if number != 0 && d[number] == nil {
		return nil, fmt.Errorf("it is compressed with dictionary %d, which is missing", number)
	}
	if err := u.load(d[number]); err != nil {
		return nil, fmt.Errorf("its compression dictionary %d is malformed: %w", number, err)
	}
	u.buffer = slices.Grow(u.buffer[:0], int(header.FrameContentSize))
	plain, err := u.decoder.DecodeAll(frame, u.buffer[:0:header.FrameContentSize])
	if err != nil {
		g.charge(size)
		return nil, fmt.Errorf("it does not unpack: %w", err)
	}
	g.charge(int64(len(plain)))
	return plain, nil
}
