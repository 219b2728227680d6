// Package canonical decides when two keys or two values are equal, by reducing each to a [Digest].
//
// Objects and arrays compare without regard to member order, white space, escapes or the spelling
// of a number. Anything else compares byte for byte. No value is built on the way.
package canonical

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"math/bits"
)

// Digest is 128 bits of SipHash-1-3 under a key drawn for this process. The adversary chooses the
// values but never sees a digest, and so cannot aim for a collision. No output may depend on their order.
type Digest struct{ Hi, Lo uint64 }

// Compare orders digests, for grouping.
func (d Digest) Compare(other Digest) int {
	if d.Hi != other.Hi {
		return cmp.Compare(d.Hi, other.Hi)
	}
	return cmp.Compare(d.Lo, other.Lo)
}

// Plus adds digests. The sum of an object's members is the same in whatever order they come.
func (d Digest) Plus(other Digest) Digest {
	lo, carry := bits.Add64(d.Lo, other.Lo, 0)
	return Digest{d.Hi + other.Hi + carry, lo}
}

// Minus takes a member out of such a sum.
func (d Digest) Minus(other Digest) Digest {
	lo, borrow := bits.Sub64(d.Lo, other.Lo, 0)
	return Digest{d.Hi - other.Hi - borrow, lo}
}

func (d Digest) appendTo(dst []byte) []byte {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(dst, d.Hi), d.Lo)
}

// A domain is a SipHash key. Plain bytes, object members and containers each have their own, so that
// no byte string can have the digest of an object by imitating its encoding.
type domain struct{ k0, k1 uint64 }

var ofBytes, ofMember, ofContainer = newDomain(), newDomain(), newDomain()

func newDomain() domain {
	var key [16]byte
	_, _ = rand.Read(key[:]) // it never fails
	return domain{binary.LittleEndian.Uint64(key[:]), binary.LittleEndian.Uint64(key[8:])}
}

// Bytes digests data as it is.
func Bytes(data []byte) Digest { return ofBytes.sum(data) }

// sum is SipHash-1-3 with 128 bits of output.
func (k domain) sum(data []byte) Digest {
	v0, v1 := k.k0^0x736f6d6570736575, k.k1^0x646f72616e646f6d^0xee
	v2, v3 := k.k0^0x6c7967656e657261, k.k1^0x7465646279746573
	last := uint64(len(data)) << 56
	rest := data
	for ; len(rest) >= 8; rest = rest[8:] {
		word := binary.LittleEndian.Uint64(rest)
		v0, v1, v2, v3 = round(v0, v1, v2, v3^word)
		v0 ^= word
	}
	if len(data) >= 8 {
		last |= binary.LittleEndian.Uint64(data[len(data)-8:]) >> (64 - 8*uint(len(rest)))
	} else {
		for i, c := range rest {
			last |= uint64(c) << (8 * uint(i))
		}
	}
	v0, v1, v2, v3 = round(v0, v1, v2, v3^last)
	v0, v1, v2, v3 = round(round(round(v0^last, v1, v2^0xee, v3)))
	hi := v0 ^ v1 ^ v2 ^ v3
	v0, v1, v2, v3 = round(round(round(v0, v1^0xdd, v2, v3)))
	return Digest{hi, v0 ^ v1 ^ v2 ^ v3}
}

// round is written tightly enough for the compiler to inline it.
func round(a, b, c, d uint64) (_, _, _, _ uint64) {
	a += b
	c += d
	b = bits.RotateLeft64(b, 13) ^ a
	d = bits.RotateLeft64(d, 16) ^ c
	a = bits.RotateLeft64(a, 32) + d
	c += b
	return a, bits.RotateLeft64(b, 17) ^ c, bits.RotateLeft64(c, 32), bits.RotateLeft64(d, 21) ^ a
}
