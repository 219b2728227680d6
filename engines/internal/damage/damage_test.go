package damage

import (
	"testing"

	"radarfs/carver"
)

func TestWhatIsNotListedStillCounts(t *testing.T) {
	image := &carver.Image{Bytes: make([]byte, 100)}
	var got []carver.Damage
	report := Capped(image, func(d carver.Damage) { got = append(got, d) })
	for range 2 * MostReports {
		report(image.Damaged(1, 1, "lost").With(carver.LosesHistory))
	}
	if last := got[len(got)-1]; len(got) != MostReports+1 || last.Length != 100 || last.Effect != carver.LosesRecords {
		t.Errorf("%d reports, the last %v", len(got), last)
	}
}
