package canonical

import (
	"bytes"
	"strconv"
)

// maxPlainZeros is how many zeros a number may need before it is spelt with an exponent.
const maxPlainZeros = 40

// AppendNumber appends the one spelling that all equal JSON numbers share, with no rounding:
// plain decimal notation, unless that would take many zeros.
func AppendNumber(dst, number []byte) []byte {
	point := -1
	mantissaEnd := len(number)
	for i, c := range number {
		if c == '.' {
			point = i
		} else if c > '9' {
			mantissaEnd = i
			break
		}
	}
	if mantissaEnd == len(number) && len(number) <= maxPlainZeros {
		// Most numbers are spelt so already: 1.5 and 100 are, but 1.50 and -0 are not.
		if number[len(number)-1] != '0' || point < 0 && number[0] != '-' {
			return append(dst, number...)
		}
	}
	var exponent int64
	if mantissaEnd < len(number) {
		var err error
		exponent, err = strconv.ParseInt(string(number[mantissaEnd+1:]), 10, 62)
		if err != nil {
			return append(dst, number...) // no engine stores such a number, so only its own spelling equals it
		}
	}
	var room [64]byte
	digits := append(room[:0], number[:mantissaEnd]...)
	if point >= 0 {
		digits = append(digits[:point], digits[point+1:]...)
		exponent -= int64(mantissaEnd - point - 1)
	}
	digits = bytes.TrimLeft(digits, "-0")
	significant := bytes.TrimRight(digits, "0")
	exponent += int64(len(digits) - len(significant))
	if len(significant) == 0 {
		return append(dst, '0')
	}
	if number[0] == '-' {
		dst = append(dst, '-')
	}
	return appendScaled(dst, significant, exponent)
}

// appendScaled spells digits times ten to the exponent.
func appendScaled(dst, digits []byte, exponent int64) []byte {
	const zeros = "0000000000000000000000000000000000000000"
	switch whole := int64(len(digits)) + exponent; {
	case exponent > maxPlainZeros || whole < -maxPlainZeros:
		return strconv.AppendInt(append(append(dst, digits...), 'e'), exponent, 10)
	case exponent >= 0:
		return append(append(dst, digits...), zeros[:exponent]...)
	case whole > 0:
		return append(append(append(dst, digits[:whole]...), '.'), digits[whole:]...)
	default:
		return append(append(append(dst, "0."...), zeros[:-whole]...), digits...)
	}
}
