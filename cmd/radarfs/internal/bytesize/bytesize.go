// Package bytesize reads sizes such as 64MB. Flags and policy files differ on what MB is, and each keeps its meaning:
//
//	         64MB          64MiB        also takes
//	flag     64 × 1024²    64 × 1024²   64m, 64Mi, 6.4e7
//	policy   64 × 1000²    64 × 1024²
package bytesize

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// limit is one more than the largest size.
const limit = 1 << 60

func parse(text string) (size int64, ok bool) {
	n, err := humanize.ParseBytes(text)
	return int64(n), err == nil && n >= 1 && n < limit
}

var policySyntax = regexp.MustCompile(`^\d+(\.\d+)? ?([KMGT]i?B|B)?$`)

// ParsePolicy reads a size as a policy file spells it.
func ParsePolicy(text string) (size int64, ok bool) {
	size, ok = parse(text)
	return size, (ok || size == limit) && policySyntax.MatchString(text)
}

// Flag is the value of a command-line flag, in bytes.
type Flag int64

// Type names the value in a command's help.
func (f *Flag) Type() string { return "SIZE" }

func (f *Flag) String() string { return strconv.FormatInt(int64(*f)/humanize.MiByte, 10) + "MB" }

var flagSyntax = regexp.MustCompile(`(?s)^(.+?)\s*([KMGT])?I?B?$`)

// Set reads a size whose unit is a power of 1024, however it is spelt.
func (f *Flag) Set(text string) error {
	malformed := errors.New("expected a size such as 64MB or 1GB")
	parts := flagSyntax.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text)))
	if parts == nil {
		return malformed
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	if err != nil {
		return malformed
	}
	plain := strconv.FormatFloat(number, 'f', -1, 64)
	if prefix := parts[2]; prefix != "" {
		plain += prefix + "iB"
	}
	size, ok := parse(plain)
	if !ok {
		return malformed
	}
	*f = Flag(size)
	return nil
}
