// Package jsonout writes Go values as JSON, with json-iterator. It is for all output but that which has a line for each
// record, log entry or finding, which package jsontext appends without reflection.
//
// The two functions differ only in how they spell unusual characters. Neither escapes <, > or &.
package jsonout

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
	"unicode/utf8"
	"unsafe"

	jsoniter "github.com/json-iterator/go"
	"github.com/modern-go/reflect2"

	"radarfs/internal/jsontext"
)

// Raw is JSON that is written as it stands.
type Raw = jsoniter.RawMessage

var (
	terminalSafe = newAPI(appendTerminalSafe)
	standard     = newAPI(appendStandard)
)

// Append appends a value, and spells its strings as jsontext does: with every control character escaped, so that the
// result is safe on a terminal. A byte that is not UTF-8 becomes U+FFFD.
//
// It panics if JSON cannot hold the value, so the value must have no float and no MarshalJSON method that can fail.
func Append[T any](dst []byte, value T) []byte {
	dst, err := appendWith(terminalSafe, dst, value)
	if err != nil {
		panic(err)
	}
	return dst
}

// AppendLine is Append, and then a line end.
func AppendLine[T any](dst []byte, value T) []byte { return append(Append(dst, value), '\n') }

// AppendStandard appends a value, and spells its strings as encoding/json does.
func AppendStandard[T any](dst []byte, value T) ([]byte, error) {
	return appendWith(standard, dst, value)
}

func appendWith[T any](api jsoniter.API, dst []byte, value T) ([]byte, error) {
	stream := api.BorrowStream(nil)
	defer api.ReturnStream(stream)
	stream.WriteVal(value)
	return append(dst, stream.Buffer()...), stream.Error
}

func appendTerminalSafe(dst []byte, text string) []byte {
	if !utf8.ValidString(text) {
		text = string([]rune(text))
	}
	return jsontext.AppendString(dst, text)
}

func appendStandard(dst []byte, text string) []byte {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return jsontext.AppendString(dst, text)
	}
	// json-iterator's own spelling lets bytes through that are not UTF-8, unless it also escapes HTML.
	var quoted bytes.Buffer
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string always encodes
	return append(dst, bytes.TrimSpace(quoted.Bytes())...)
}

func newAPI(appendString stringEncoder) jsoniter.API {
	api := jsoniter.Config{SortMapKeys: true}.Froze()
	api.RegisterExtension(&stringExtension{encoder: appendString})
	return api
}

// A stringExtension has json-iterator write every string with one encoder.
type stringExtension struct {
	jsoniter.DummyExtension
	encoder stringEncoder
}

func (e *stringExtension) CreateEncoder(t reflect2.Type) jsoniter.ValEncoder {
	if t.Kind() != reflect.String {
		return nil
	}
	return e.encoder
}

type stringEncoder func(dst []byte, text string) []byte

func (stringEncoder) IsEmpty(text unsafe.Pointer) bool { return *(*string)(text) == "" }

func (e stringEncoder) Encode(text unsafe.Pointer, stream *jsoniter.Stream) {
	stream.SetBuffer(e(stream.Buffer(), *(*string)(text)))
}
