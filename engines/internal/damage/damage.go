// Package damage holds what every engine does alike when it meets damage.
package damage

import (
	"bytes"

	"radarfs/carver"
)

// MostReports is how many places one walk lists singly.
const MostReports = 10_000

// Capped keeps a file that is damaged everywhere from filling memory with the list: it passes on the first
// [MostReports] places, and then one that covers the whole file. The result is not safe for concurrent use.
func Capped(image *carver.Image, report func(carver.Damage)) func(carver.Damage) {
	reports := 0
	return func(d carver.Damage) {
		reports++
		if reports <= MostReports {
			report(d)
		} else if reports == MostReports+1 {
			report(image.Damaged(0, int64(len(image.Bytes)),
				"more than %d places are damaged; the rest are not listed", MostReports))
		}
	}
}

// IsBlank reports whether b holds nothing but zeros.
func IsBlank(b []byte) bool { return len(b) == 0 || b[0] == 0 && bytes.Equal(b[1:], b[:len(b)-1]) }
