package infer_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"radarfs/carver/infer"
)

func TestNoLayoutFits(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	var journal []byte // records and their lengths, but no page and no directory
	for _, record := range inPage(0)[:300] {
		journal = append(journal, byte(len(record.Key)), 0, byte(len(record.Value)), 0)
		journal = append(append(journal, record.Key...), record.Value...)
	}
	for _, c := range []struct {
		name   string
		sample []byte
		known  []infer.Known
		says   string
	}{
		{"empty", nil, nil, "only 0 bytes"},
		{"zeros", make([]byte, 1<<20), nil, "blank"},
		{"text", bytes.Repeat([]byte("one line of text\n"), 4000), nil, "is text"},
		{"noise", noise(r, 24<<10), nil, "no page size"},
		{"noise with known records", noise(r, 24<<10), inPage(0), "none of the"},
		{"journal", journal, nil, "no page size"},
		{"journal with known records", journal, inPage(0), "may have no pages"},
	} {
		t.Run(c.name, func(t *testing.T) {
			result, err := infer.Learn(c.sample, c.known)
			if err == nil {
				t.Fatalf("learnt\n%s", result.Profile.JSON())
			}
			if !errors.Is(err, infer.ErrNoLayout) || !strings.Contains(err.Error(), c.says) {
				t.Errorf("got %q, want it to say %q", err, c.says)
			}
		})
	}
}

func TestFewKnownRecordsSuffice(t *testing.T) {
	for _, n := range []int{1, 5} {
		result, err := infer.Learn(realFile(t, "lmdb", 0), inPage(0)[100:100+n])
		if err != nil {
			t.Fatal(err)
		}
		found, _ := accuracy(t, result.Profile.JSON(), realFile(t, "lmdb", 1), inPage(1))
		if found < 0.99 || result.Reproduced != n {
			t.Errorf("with %d known, found %.3f and reproduced %d by\n%s", n, found, result.Reproduced, result.Profile.JSON())
		}
	}
}

func TestRecordsFarIntoALargeSample(t *testing.T) {
	sample := append(make([]byte, 40<<20), realFile(t, "bdb", 0)...)
	known := inPage(0)[:400]
	result, err := infer.Learn(sample, known)
	if err != nil || result.Reproduced != len(known) {
		t.Fatalf("got %+v, %v", result, err)
	}
}

func FuzzLearn(f *testing.F) {
	c := newTrial(26)
	f.Add(c.sample[:2048], c.known[0].Key, c.known[0].Value)
	f.Add(c.sample[:2048], []byte{}, []byte{})
	f.Fuzz(func(t *testing.T, sample, key, value []byte) {
		var known []infer.Known
		if len(key) > 0 {
			known = []infer.Known{{Key: key, Value: value}}
		}
		if result, err := infer.Learn(sample, known); err == nil {
			accuracy(t, result.Profile.JSON(), sample, known)
		}
	})
}
