package enginetest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"radarfs/carver"
)

// Damage cuts, zeroes and flips copies of a sound file. The engine must survive each, and for a cut
// or a zeroed block must never lose a live record in silence. (A flipped byte inside a value can only
// be noticed by a format with checksums, so that is for the engine's own tests.)
func Damage(t *testing.T, engine carver.Engine, data []byte) {
	t.Helper()
	sound := Read(t, engine, Memory(data))
	if sound.Err != nil || len(sound.Damage) > 0 || countActive(sound) == 0 {
		t.Fatalf("the fixture is not sound: error %v, damage %v, %d records", sound.Err, sound.Damage, countActive(sound))
	}
	notSilent := func(what string, damaged []byte) {
		got := Read(t, engine, Memory(damaged))
		if got.Err == nil && len(got.Damage) == 0 && countActive(got) < countActive(sound) {
			t.Errorf("%s: %d of %d records are left, and no damage is reported", what, countActive(got), countActive(sound))
		}
	}
	const block, samples = 4096, 48
	step := block * (1 + len(data)/block/samples)
	for at := 0; at < len(data); at += step {
		cut := min(at+block/3, len(data)-1)
		notSilent(fmt.Sprintf("cut at %d", cut), data[:cut])
		zeroed := slices.Clone(data)
		clear(zeroed[at:min(at+block, len(data))])
		notSilent(fmt.Sprintf("block at %d zeroed", at), zeroed)
	}
	random := rand.New(rand.NewPCG(1, uint64(len(data))))
	for range samples {
		flipped := slices.Clone(data)
		for range 8 {
			flipped[random.IntN(len(data))] ^= 1 << random.IntN(8)
		}
		Read(t, engine, Memory(flipped))
	}
}

func countActive(r Result) int {
	n := 0
	for i := range r.Records {
		if r.Records[i].Status == carver.Active {
			n++
		}
	}
	return n
}
