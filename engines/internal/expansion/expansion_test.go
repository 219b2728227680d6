package expansion

import (
	"slices"
	"testing"

	"radarfs/carver"
)

const stored = 1000

// file returns the allowance of a file whose items would grow to those sizes, and counts its rehearsals.
func file(sizes []int64, rehearsals *int) Allowance[int] {
	return ForFile(0, func() Rehearsal[int] {
		*rehearsals++
		return Rehearsal[int]{Parts: len(sizes), Read: func(part int, on Allowance[int]) {
			c := Claim[int]{on, part, stored}
			for range 3 { // an item pays once, however often it is read
				c.Charge(c.Limit(sizes[part]))
			}
		}}
	})
}

func TestOrdinaryItemsNeedNoRehearsal(t *testing.T) {
	rehearsals := 0
	c := Claim[int]{file([]int64{1 << 20}, &rehearsals), 0, stored}
	if c.Charge(1 << 20); c.Limit(c.Ordinary()) != c.Ordinary() || rehearsals != 0 {
		t.Errorf("%d rehearsals", rehearsals)
	}
}

func TestEarlierPartsAreServedWhoeverAsksFirst(t *testing.T) {
	size := Claim[int]{Stored: stored}.Ordinary() + 1<<20
	sizes, rehearsals := slices.Repeat([]int64{size}, 200), 0
	allowance := file(sizes, &rehearsals)
	for item := range slices.Backward(sizes) {
		c := Claim[int]{allowance, item, stored}
		if granted := c.Limit(size) == size; granted != (item < freeForFile>>20) || rehearsals != 1 {
			t.Fatalf("item %d: granted %v, after %d rehearsals", item, granted, rehearsals)
		}
		c.Charge(c.Most())
	}
}

func TestAnItemIsHeldToWhatItPaid(t *testing.T) {
	allowance := file([]int64{1 << 20, 1 << 40}, new(int))
	modest, greedy, unknown := Claim[int]{allowance, 0, stored}, Claim[int]{allowance, 1, stored}, Claim[int]{allowance, 2, stored}
	for c, want := range map[*Claim[int]]int64{&modest: 2 << 20, &greedy: greedy.Most(), &unknown: unknown.Ordinary()} {
		if got := c.Limit(1 << 40); got != want {
			t.Errorf("item %d may grow to %d, want %d", c.Item, got, want)
		}
	}
}

func TestSharesAddUpToTheImagesAllowance(t *testing.T) {
	image := &carver.Image{Bytes: make([]byte, 1<<20)}
	if got, want := 256*Share(carver.Page{Image: image, Length: 4096}), int64(freeForFile+ratio<<20); got != want {
		t.Errorf("got %d, want %d", got, want)
	}
}
