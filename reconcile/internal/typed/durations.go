package typed

import (
	"math/big"
	"regexp"
	"strings"
	"time"
)

func durationNode(seconds *big.Rat) node {
	n, _ := numberNode(seconds.FloatString(9)) // it is a number
	return n
}

// Each syntax has the same five groups: a sign for the whole, and then days, hours, minutes and seconds.
var durationSyntaxes = []*regexp.Regexp{
	// ISO 8601, as Java writes it: PT26H3M4.5S, PT-1.5S.
	regexp.MustCompile(`^(-?)P(?:(-?\d+)D)?(?:T(?:(-?\d+)H)?(?:(-?\d+)M)?(?:(-?\d+(?:\.\d{1,9})?)S)?)?$`),
	// .NET: 1.02:03:04.5000000.
	regexp.MustCompile(`^(-?)(?:(\d+)\.)?(\d\d):(\d\d):(\d\d(?:\.\d{1,9})?)$`),
	// Python's str: 1 day, 2:03:04.500000. Only the days have a sign.
	regexp.MustCompile(`^()(?:(-?\d+) days?, )?(\d\d?):(\d\d):(\d\d(?:\.\d{1,9})?)$`),
}

// parseDuration returns the seconds of a duration that is spelt as text.
func parseDuration(n *node) (*big.Rat, bool) {
	if n.syntax != str || len(n.text) > 64 || !strings.ContainsAny(n.text, "0123456789") {
		return nil, false
	}
	for _, syntax := range durationSyntaxes {
		parts := syntax.FindStringSubmatch(n.text)
		if parts == nil {
			continue
		}
		total := new(big.Rat)
		for i, unit := range []int64{86400, 3600, 60, 1} {
			if count, ok := new(big.Rat).SetString(parts[2+i]); ok {
				total.Add(total, count.Mul(count, big.NewRat(unit, 1)))
			}
		}
		if parts[1] == "-" {
			total.Neg(total)
		}
		return total, true
	}
	d, err := time.ParseDuration(n.text) // Go: 26h3m4.5s
	return big.NewRat(int64(d), 1e9), err == nil && n.text != "0"
}

func readDurationText(_ *Rules, n *node) (node, bool) {
	if parts, ok := integers(n, "seconds", "nanos"); ok && n.syntax == object { // Gson
		seconds := big.NewRat(parts[0], 1)
		return durationNode(seconds.Add(seconds, big.NewRat(parts[1], 1e9))), true
	}
	seconds, ok := parseDuration(n)
	if !ok {
		return node{}, false
	}
	return durationNode(seconds), true
}

// readDurationIn reads a duration that is a number of units.
func readDurationIn(unit time.Duration) reader {
	return func(_ *Rules, n *node) (node, bool) {
		count, ok := n.rational()
		if !ok {
			return node{}, false
		}
		return durationNode(count.Mul(count, big.NewRat(int64(unit), 1e9))), true
	}
}

// readTicks reads a duration as the number of 100 ns that .NET keeps.
func readTicks(r *Rules, n *node) (node, bool) {
	if !r.DurationsAsTicks || !strings.ContainsAny(n.text, ":P") {
		return node{}, false
	}
	seconds, ok := parseDuration(n)
	if !ok {
		return node{}, false
	}
	return durationNode(seconds.Mul(seconds, big.NewRat(1e7, 1))), true
}
