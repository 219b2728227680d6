package expansion

import "testing"

func TestBudget(t *testing.T) {
	const stored, wanted = 1000, 1 << 40
	b := NewBudget(3 * stored)
	for range 10 {
		b.Charge(1, stored, Most(stored))
		b.Charge(9, stored, Ordinary(stored))
	}
	if got := b.Limit(2, stored, wanted); got != Most(stored) {
		t.Errorf("after one item was read ten times, another may grow to %d", got)
	}
	b.Charge(2, stored, Most(stored))
	b.Charge(3, stored, Most(stored))
	for offset, want := range map[int64]int64{1: Most(stored), 3: Most(stored), 4: Ordinary(stored), 9: Ordinary(stored)} {
		if got := b.Limit(offset, stored, wanted); got != want {
			t.Errorf("with the budget spent, the item at %d may grow to %d, want %d", offset, got, want)
		}
	}
}
