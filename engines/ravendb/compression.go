package ravendb

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/compress/zstd"

	"radarfs/carver"
	"radarfs/engines/internal/blittable"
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
func (u *unpacker) unpack(stored []byte, d dictionaries) ([]byte, error) {
	number, frame, ok := blittable.CutLastVarint(stored)
	var header zstd.Header
	if !ok || header.Decode(frame) != nil {
		return nil, errors.New("it is marked as compressed, but is no Zstandard frame")
	}
	limit := min(carver.MaxValueSize, freeOfRowGrowth+maxRowGrowth*uint64(len(frame)))
	if !header.HasFCS {
		header.FrameContentSize = limit
	} else if header.FrameContentSize > limit {
		return nil, fmt.Errorf("it would unpack to %d bytes, past the limit for a row of its size", header.FrameContentSize)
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
		return nil, fmt.Errorf("it does not unpack: %w", err)
	}
	return plain, nil
}
