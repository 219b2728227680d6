package realm

import (
	"encoding/binary"
	"math/bits"
	"strconv"
)

// decimal is an IEEE 754 decimal of 128 bits, with a binary coefficient.
type decimal struct{ high, low uint64 }

const (
	decimalBias     = 6176
	decimalSpecial  = 0x1e // the five bits after the sign: this is infinity, and one more is NaN
	decimalExponent = 49   // where the exponent starts in the high half
	nullPayload     = 0xaa
)

var nullDecimal = decimal{(decimalSpecial + 1) << 58, nullPayload}

// decimalAt reads a cell of 0, 4, 8 or 16 bytes.
func decimalAt(n *node, i int) decimal {
	switch cell := n.data[i*int(n.width):]; n.width {
	case 4:
		return widen(uint64(binary.LittleEndian.Uint32(cell)), 32, 8, 101, 1e7)
	case 8:
		return widen(binary.LittleEndian.Uint64(cell), 64, 10, 398, 1e16)
	case 16:
		return decimal{binary.LittleEndian.Uint64(cell[8:]), binary.LittleEndian.Uint64(cell)}
	}
	if n.hasContext() {
		return decimal{high: decimalBias << decimalExponent}
	}
	return nullDecimal
}

// widen converts a narrow decimal, whose coefficient is valid below limit.
func widen(narrow uint64, size, exponentBits int, bias, limit uint64) decimal {
	sign, special := narrow>>(size-1)<<63, narrow>>(size-6)&0x1f
	if special >= decimalSpecial {
		return decimal{sign | special<<58, narrow & (1<<(size-6) - 1)}
	}
	shift, implied := size-1-exponentBits, uint64(0)
	if special>>3 == 3 { // the exponent starts two bits later, and the coefficient with 100
		shift -= 2
		implied = 4 << shift
	}
	exponent, coefficient := narrow>>shift&(1<<exponentBits-1), implied|narrow&(1<<shift-1)
	if coefficient >= limit {
		coefficient = 0
	}
	return decimal{sign | (exponent+decimalBias-bias)<<decimalExponent, coefficient}
}

// append writes the decimal in the standard's scientific form, which keeps its trailing zeros.
func (d decimal) append(dst []byte) []byte {
	special := d.high >> 58 & 0x1f
	if special > decimalSpecial {
		return append(dst, "NaN"...)
	}
	if d.high>>63 != 0 {
		dst = append(dst, '-')
	}
	if special == decimalSpecial {
		return append(dst, "Infinity"...)
	}
	exponent, high, low := int(d.high>>decimalExponent&0x3fff), d.high&(1<<decimalExponent-1), d.low
	if special>>3 == 3 { // such a coefficient is out of range, and counts as zero
		exponent, high, low = int(d.high>>(decimalExponent-2)&0x3fff), 0, 0
	}
	exponent -= decimalBias
	var buffer [40]byte
	digits := appendCoefficient(buffer[:0], high, low)
	switch point := len(digits) + exponent; {
	case exponent == 0:
		return append(dst, digits...)
	case exponent < 0 && point > 0:
		return append(append(append(dst, digits[:point]...), '.'), digits[point:]...)
	case exponent < 0 && point > -6:
		return append(append(dst, "0.00000"[:2-point]...), digits...)
	default:
		dst = append(dst, digits[0])
		if len(digits) > 1 {
			dst = append(append(dst, '.'), digits[1:]...)
		}
		dst = append(dst, 'E')
		if point > 0 {
			dst = append(dst, '+')
		}
		return strconv.AppendInt(dst, int64(point-1), 10)
	}
}

// appendCoefficient writes up to 34 digits. A larger number counts as zero.
func appendCoefficient(dst []byte, high, low uint64) []byte {
	const half = 1e17
	upper, lower := bits.Div64(high, low, half)
	switch {
	case upper >= half:
		return append(dst, '0')
	case upper == 0:
		return strconv.AppendUint(dst, lower, 10)
	}
	var padded [18]byte
	return append(strconv.AppendUint(dst, upper, 10), strconv.AppendUint(padded[:0], half+lower, 10)[1:]...)
}
