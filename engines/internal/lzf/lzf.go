// Package lzf expands raw LZF, the fast compression of H2's MVStore.
//
// The input is a series of runs, each opened by a control byte:
//
//	000LLLLL  bytes…              L+1 literal bytes
//	LLLDDDDD  DDDDDDDD            copy L+2 bytes from D+1 back, for L from 1 to 6
//	111DDDDD  LLLLLLLL DDDDDDDD   copy L+9 bytes from D+1 back
//
// A copy may overlap its own output. Nothing marks the end, and there is no checksum.
package lzf

import "errors"

// MaxRatio is the most that a byte of input can yield: three bytes copy 264.
const MaxRatio = 88

var (
	errCut      = errors.New("the LZF data ends inside a run")
	errDistance = errors.New("the LZF data copies from before its start")
	errSize     = errors.New("the LZF data does not expand to the stated size")
)

// Expand fills dst from src. It is an error if either has bytes left over.
func Expand(dst, src []byte) error {
	out := 0
	for in := 0; in < len(src); {
		control := int(src[in])
		in++
		if control < 32 {
			n := control + 1
			if n > len(src)-in {
				return errCut
			}
			if n > len(dst)-out {
				return errSize
			}
			copy(dst[out:], src[in:in+n])
			in, out = in+n, out+n
			continue
		}
		n := control>>5 + 2
		if n == 9 && in < len(src) {
			n += int(src[in])
			in++
		}
		if in == len(src) {
			return errCut
		}
		from := out - (control&31)<<8 - int(src[in]) - 1
		in++
		if from < 0 {
			return errDistance
		}
		if n > len(dst)-out {
			return errSize
		}
		for end := out + n; out < end; { // an overlapping copy doubles on each turn
			out += copy(dst[out:end], dst[from:out])
		}
	}
	if out != len(dst) {
		return errSize
	}
	return nil
}
