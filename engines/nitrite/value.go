package nitrite

import (
	"encoding/binary"
	"errors"
	"math"
	"math/big"
	"math/bits"
	"time"

	"radarfs/carver"
	"radarfs/engines/internal/javaser"
	"radarfs/internal/jsontext"
)

// reader steps through a page. After a failure every read gives zero.
type reader struct {
	data   []byte
	at     int
	failed bool
}

func (r *reader) fail() {
	r.at = len(r.data)
	r.failed = true
}

func (r *reader) take(n uint64) []byte {
	if n > uint64(len(r.data)-r.at) {
		r.fail()
		return nil
	}
	r.at += int(n)
	return r.data[r.at-int(n) : r.at]
}

func (r *reader) fixed(size uint64) (n uint64) {
	for _, b := range r.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) varint() uint64 {
	n, size := binary.Uvarint(r.data[r.at:])
	if size <= 0 {
		r.fail()
		return 0
	}
	r.at += size
	return n
}

// units takes a string of that many UTF-16 units.
func (r *reader) units(count uint64) []byte {
	start := r.at
	for ; count > 0 && r.at < len(r.data); count-- {
		r.at += unitSize(r.data[r.at])
	}
	if count > 0 || r.at > len(r.data) {
		r.fail()
		return nil
	}
	return r.data[start:r.at]
}

// unitSize is the length of the UTF-16 unit that starts with that byte. The scheme is UTF-8's, except that the
// following bytes need not start with the bits 10.
func unitSize(first byte) int {
	switch {
	case first < 0x80:
		return 1
	case first < 0xe0:
		return 2
	}
	return 3
}

// appendUTF8 converts a string that units returned.
func appendUTF8(dst, units []byte) []byte {
	for ; len(units) > 0; units = units[unitSize(units[0]):] {
		first := uint16(units[0])
		switch unitSize(units[0]) {
		case 1:
			dst = append(dst, units[0])
		case 2:
			dst = javaser.AppendUnit(dst, first&0x1f<<6|uint16(units[1]&0x3f))
		default:
			dst = javaser.AppendUnit(dst, first<<12|uint16(units[1]&0x3f)<<6|uint16(units[2]&0x3f))
		}
	}
	return dst
}

// The tags that MVStore's default type puts before each key and value.
const (
	tagNull       = 0
	tagFalse      = 1
	tagByte       = 2
	tagShort      = 3
	tagInt        = 4
	tagLong       = 5
	tagBigInteger = 6
	tagFloat      = 7
	tagDouble     = 8
	tagBigDecimal = 9
	tagChar       = 10
	tagString     = 11
	tagUUID       = 12
	tagDate       = 13
	tagArray      = 14

	tagSerialized      = 19
	tagTrue            = 32
	tagIntNegative     = 33
	tagIntFixed        = 34
	tagLongNegative    = 35
	tagLongFixed       = 36
	tagBigInteger0     = 37
	tagBigInteger1     = 38
	tagBigIntegerSmall = 39
	tagFloat0          = 40
	tagFloat1          = 41
	tagFloatFixed      = 42
	tagDouble0         = 43
	tagDouble1         = 44
	tagDoubleFixed     = 45
	tagDecimal0        = 46
	tagDecimal1        = 47
	tagDecimalSmall    = 48
	tagDecimalScale    = 49

	// These start ranges, in which the tag holds the number or the length too.
	tagTinyInt    = 64
	tagTinyLong   = 80
	tagTinyString = 88
	tagTinyBytes  = 104
	tagLimit      = 120

	primitiveArrays = "ZBSCIJFD" // the JVM's letters for an array's first element types
	objectArrays    = 22         // the element types that have a number
	namedArray      = 0xff
)

type valueKind uint8

const (
	valueNull       valueKind = iota
	valuePrimitive            // code and bits
	valueString               // data
	valuePrimitives           // code and data
	valueObjects              // bits counts the elements in data
	valueSerialized           // data
	valueDecimal              // scale, and data in two's complement or else bits
	valueUUID                 // data
	valueDate                 // bits
)

// value is a key or a value that has been delimited, but not decoded.
type value struct {
	kind  valueKind
	code  byte
	scale int32
	bits  uint64
	data  []byte
}

func (v *value) isBytes() bool { return v.kind == valuePrimitives && v.code == 'B' }

func primitive(code byte, bits uint64) value {
	return value{kind: valuePrimitive, code: code, bits: bits}
}

func (r *reader) value(depth int) value {
	switch tag := r.fixed(1); {
	case tag == tagSerialized:
		return value{kind: valueSerialized, data: r.take(r.varint())}
	case tag == tagNull:
		return value{}
	case tag == tagString:
		return value{kind: valueString, data: r.units(r.varint())}
	case tag == tagUUID:
		return value{kind: valueUUID, data: r.take(16)}
	case tag == tagDate:
		return value{kind: valueDate, bits: r.fixed(8)}
	case tag == tagArray:
		return r.array(depth)
	case tag >= tagTinyBytes && tag < tagLimit:
		return value{kind: valuePrimitives, code: 'B', data: r.take(tag - tagTinyBytes)}
	case tag >= tagTinyString && tag < tagTinyBytes:
		return value{kind: valueString, data: r.units(tag - tagTinyString)}
	case tag >= tagTinyLong && tag < tagTinyString:
		return primitive('J', tag-tagTinyLong)
	case tag >= tagTinyInt && tag < tagTinyLong:
		return primitive('I', tag-tagTinyInt)
	default:
		return r.number(tag)
	}
}

func (r *reader) number(tag uint64) value {
	switch tag {
	case tagFalse:
		return primitive('Z', 0)
	case tagTrue:
		return primitive('Z', 1)
	case tagByte:
		return primitive('B', r.fixed(1))
	case tagShort:
		return primitive('S', r.fixed(2))
	case tagChar:
		return primitive('C', r.fixed(2))
	case tagInt:
		return primitive('I', r.varint())
	case tagIntNegative:
		return primitive('I', -r.varint())
	case tagIntFixed:
		return primitive('I', r.fixed(4))
	case tagLong, tagBigIntegerSmall, tagDecimalSmall:
		return primitive('J', r.varint())
	case tagLongNegative:
		return primitive('J', -r.varint())
	case tagLongFixed:
		return primitive('J', r.fixed(8))
	case tagBigInteger0, tagFloat0, tagDouble0, tagDecimal0:
		return primitive('I', 0)
	case tagBigInteger1, tagFloat1, tagDouble1, tagDecimal1:
		return primitive('I', 1)
	case tagFloat:
		return primitive('F', uint64(bits.Reverse32(uint32(r.varint()))))
	case tagFloatFixed:
		return primitive('F', r.fixed(4))
	case tagDouble:
		return primitive('D', bits.Reverse64(r.varint()))
	case tagDoubleFixed:
		return primitive('D', r.fixed(8))
	case tagBigInteger:
		return value{kind: valueDecimal, data: r.take(r.varint())}
	case tagBigDecimal:
		return value{kind: valueDecimal, scale: int32(r.varint()), data: r.take(r.varint())}
	case tagDecimalScale:
		return value{kind: valueDecimal, scale: int32(r.varint()), bits: r.varint()}
	}
	r.fail()
	return value{}
}

func (r *reader) array(depth int) value {
	element := r.fixed(1)
	if element == namedArray {
		r.units(r.varint())
	}
	count := r.varint()
	if count > math.MaxInt32 || depth >= carver.MaxDepth || (element >= objectArrays && element != namedArray) {
		r.fail()
		return value{}
	}
	if element < uint64(len(primitiveArrays)) {
		code := primitiveArrays[element]
		return value{kind: valuePrimitives, code: code, data: r.take(count * uint64(javaser.PrimitiveSize(code)))}
	}
	start := r.at
	for i := uint64(0); i < count && !r.failed; i++ {
		r.value(depth + 1)
	}
	return value{kind: valueObjects, bits: count, data: r.data[start:r.at]}
}

var errTooLarge = errors.New("it grows beyond the limit on size when it is written out")

// appendJSON renders a value, and charges the work to the page's quota.
func (w *worker) appendJSON(dst []byte, v value) (_ []byte, err error) {
	start := len(dst)
	if w.left <= 0 {
		return dst, errTooLarge
	}
	switch v.kind {
	case valueSerialized:
		err = w.parse(v)
		if err == nil {
			dst, err = w.java.AppendJSON(dst, w.left)
		}
	case valueObjects:
		return w.appendObjects(dst, v)
	case valueNull:
		dst = append(dst, "null"...)
	case valuePrimitive:
		dst = javaser.AppendPrimitive(dst, v.code, v.bits)
	case valueString:
		w.text = appendUTF8(w.text[:0], v.data)
		dst = jsontext.AppendText(dst, w.text)
	case valuePrimitives:
		var ok bool
		dst, ok = javaser.AppendPrimitives(dst, v.code, v.data, w.left)
		if !ok {
			err = errTooLarge
		}
	case valueDecimal:
		if len(v.data) > javaser.MaxNumberSize {
			return dst, errors.New("it holds a number too long to write out")
		}
		dst = javaser.AppendDecimal(dst, v.unscaled(), v.scale)
	case valueUUID:
		dst = append(v.appendUUID(append(dst, `{"$uuid":"`...)), `"}`...)
	case valueDate:
		dst = javaser.AppendDate(dst, time.UnixMilli(int64(v.bits)))
	}
	w.left -= len(dst) - start
	return dst, err
}

func (w *worker) appendObjects(dst []byte, v value) (_ []byte, err error) {
	w.left -= len(v.data) // which is delimited again at each level
	r := reader{data: v.data}
	dst = append(dst, '[')
	for i := uint64(0); i < v.bits && err == nil; i++ {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst, err = w.appendJSON(dst, r.value(0))
	}
	return append(dst, ']'), err
}

// parse reads a serialized value into w.java.
func (w *worker) parse(v value) error {
	size, err := w.java.Parse(v.data)
	if err == nil && size != len(v.data) {
		return errors.New("its Java serialization stream ends before the stated length")
	}
	return err
}

func (v *value) appendUUID(dst []byte) []byte {
	return javaser.AppendUUID(dst, binary.BigEndian.Uint64(v.data), binary.BigEndian.Uint64(v.data[8:]))
}

func (v *value) unscaled() *big.Int {
	if len(v.data) == 0 {
		return big.NewInt(int64(v.bits))
	}
	n := new(big.Int).SetBytes(v.data)
	if v.data[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(v.data))))
	}
	return n
}
