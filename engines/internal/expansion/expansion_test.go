package expansion

import (
	"slices"
	"testing"

	"radarfs/carver"
)

const stored = 1000

// file returns the allowance of a file whose items would grow to those sizes, and counts its dry runs.
func file(sizes []int64, dryRuns *int) Allowance[int] {
	return ForFile(0, func() DryRun[int] {
		*dryRuns++
		return DryRun[int]{Parts: len(sizes), Read: func(part int, on Allowance[int]) {
			c := Claim[int]{on, part, stored}
			for range 3 { // an item pays once, however often it is read
				c.Charge(c.Limit(sizes[part]))
			}
		}}
	})
}

func TestOrdinaryItemsNeedNoDryRun(t *testing.T) {
	dryRuns := 0
	c := Claim[int]{file([]int64{1 << 20}, &dryRuns), 0, stored}
	c.Charge(1 << 20)
	if c.Limit(c.Ordinary()) != c.Ordinary() || dryRuns != 0 {
		t.Errorf("%d rehearsals", dryRuns)
	}
}

func TestEarlierPartsAreServedWhoeverAsksFirst(t *testing.T) {
	size := Claim[int]{Stored: stored}.Ordinary() + 1<<20
	sizes := slices.Repeat([]int64{size}, 200)
	dryRuns := 0
	allowance := file(sizes, &dryRuns)
	for item := range slices.Backward(sizes) {
		c := Claim[int]{allowance, item, stored}
		if granted := c.Limit(size) == size; granted != (item < freeForFile>>20) || dryRuns != 1 {
			t.Fatalf("item %d: granted %v, after %d rehearsals", item, granted, dryRuns)
		}
		c.Charge(c.Most())
	}
}

func TestAnItemIsHeldToWhatItPaid(t *testing.T) {
	allowance := file([]int64{1 << 20, 1 << 40}, new(int))
	modest := Claim[int]{allowance, 0, stored}
	greedy := Claim[int]{allowance, 1, stored}
	unknown := Claim[int]{allowance, 2, stored}
	for c, want := range map[*Claim[int]]int64{&modest: 2 << 20, &greedy: greedy.Most(), &unknown: unknown.Ordinary()} {
		if got := c.Limit(1 << 40); got != want {
			t.Errorf("item %d may grow to %d, want %d", c.Item, got, want)
		}
	}
}

func TestSharesAddUpToTheImagesAllowance(t *testing.T) {
	image := &carver.Image{Bytes: make([]byte, 1<<20)}
	got := 256 * Share(carver.Page{Image: image, Length: 4096})
	want := int64(freeForFile + ratio<<20)
	if got != want {
		t.Errorf("got %d, want %d", got, want)
	}
}
