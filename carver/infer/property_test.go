package infer_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"

	"radarfs/carver"
	"radarfs/carver/infer"
	"radarfs/internal/enginetest"
)

var (
	layouts   = flag.Int("layouts", 9, "how many random layouts to try")
	noneKnown = flag.Bool("blind", false, "give no known records; not every layout can be learnt so")
	firstSeed = flag.Int("seed", 0, "the seed of the first")
)

// hardSeeds have index pages just like those of records (16, 23), a header longer than the first round
// reaches (92), and fixed bytes that mimic a varint (230).
var hardSeeds = []int{16, 23, 92, 230}

// A trial is two files of one format.
type trial struct {
	format        format
	sample, other []byte
	known, want   []infer.Known
}

func newTrial(seed int) trial {
	r := rand.New(rand.NewPCG(uint64(seed), 6))
	t := trial{format: drawFormat(r)}
	pages := min(max(128<<10/t.format.pageSize, 12), 200)
	sample, records := t.format.write(r, pages)
	t.sample = sample
	t.known = quarter(r, records)
	for i := range len(t.known) / 10 {
		t.known = append(t.known, infer.Known{Key: fmt.Appendf(nil, "absent%d", i), Value: []byte("gone")})
	}
	t.other, t.want = t.format.write(r, 2*pages)
	return t
}

func quarter(r *rand.Rand, records []infer.Known) (some []infer.Known) {
	everyFourth := r.IntN(3) == 0
	for i, record := range records {
		if everyFourth && i%4 == 0 || !everyFourth && r.IntN(4) == 0 {
			some = append(some, record)
		}
	}
	return some
}

// accuracy carves a file by a profile's JSON. It returns the share of the wanted records that it finds,
// and the share of what it finds that was never written.
func accuracy(t *testing.T, text, file []byte, want []infer.Known) (found, invented float64) {
	t.Helper()
	profile, err := infer.Parse(text)
	if err != nil {
		t.Fatalf("the profile cannot be read back: %v\n%s", err, text)
	}
	wanted := map[[2]string]bool{}
	for _, r := range want {
		wanted[[2]string{string(r.Key), string(r.Value)}] = true
	}
	right, all := 0, 0
	for _, r := range enginetest.Read(t, profile, enginetest.Memory(file)).Records {
		if r.Status == carver.Active {
			all++
			if wanted[[2]string{string(r.Key), string(r.Value)}] {
				right++
			}
		}
	}
	return float64(right) / float64(len(wanted)), float64(all-right) / float64(max(all, 1))
}

func (c trial) run(t *testing.T, known []infer.Known) error {
	result, err := infer.Learn(c.sample, known)
	if err != nil {
		return fmt.Errorf("%w\n%+v", err, c.format)
	}
	if found, invented := accuracy(t, result.Profile.JSON(), c.other, c.want); found < 0.99 || invented >= 0.01 {
		return fmt.Errorf("found %.1f%%, invented %.1f%%\n%+v\n%s", 100*found, 100*invented, c.format, result.Profile.JSON())
	}
	return nil
}

func TestRandomLayouts(t *testing.T) {
	var seeds []int
	for seed := *firstSeed; seed < *firstSeed+*layouts; seed++ {
		seeds = append(seeds, seed)
	}
	if *firstSeed == 0 {
		seeds = append(seeds, hardSeeds...)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			c := newTrial(seed)
			if *noneKnown {
				c.known = nil
			}
			if err := c.run(t, c.known); err != nil {
				t.Error(err)
			}
		})
	}
}
