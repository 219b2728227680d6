// Package expansiontest runs an engine on evidence that spends its allowance.
package expansiontest

import (
	"fmt"
	"slices"
	"testing"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// InEitherOrder carves a file from its first part on, and then afresh from its last and on all cores.
// Each part must give the same both times. It returns the number of records, and of reports of damage.
func InEitherOrder(t *testing.T, engine carver.Engine, data []byte) (read, refused int) {
	t.Helper()
	type outcome struct{ records, damage []string }
	run := func(each func(n int, carve func(i int))) []outcome {
		store, err := engine.Open(&carver.Evidence{Data: &carver.Image{Bytes: data}, Alone: true})
		if err != nil {
			t.Fatal(err)
		}
		var surveyed outcome
		survey := store.Survey(func(d carver.Damage) { surveyed.damage = append(surveyed.damage, d.Error()) })
		var parts []carver.Part
		for i, page := range survey.Pages() {
			for index := range page.Parts {
				parts = append(parts, carver.Part{Page: carver.PageIndex(i), Index: index})
			}
		}
		outcomes := make([]outcome, len(parts))
		each(len(parts), func(i int) {
			o := &outcomes[i]
			survey.Carve(parts[i], &carver.Sink{
				Emit: func(r *carver.Record) {
					o.records = append(o.records, fmt.Sprint(r.Offset, string(r.Key), len(r.Value)))
				},
				Report: func(d carver.Damage) { o.damage = append(o.damage, d.Error()) },
			})
		})
		return append(outcomes, surveyed)
	}
	forwards := run(func(n int, carve func(int)) {
		for i := range n {
			carve(i)
		}
	})
	backwards := run(func(n int, carve func(int)) { parallel.For(n, func(_, i int) { carve(n - 1 - i) }) })
	if !slices.EqualFunc(forwards, backwards, func(a, b outcome) bool {
		return slices.Equal(a.records, b.records) && slices.Equal(a.damage, b.damage)
	}) {
		t.Error("what is refused depends on the order of carving")
	}
	for _, o := range forwards {
		read, refused = read+len(o.records), refused+len(o.damage)
	}
	return read, refused
}

// Loose carves the pages that are recognized in a raw image. It counts the records, and the reports of damage.
func Loose(recognizer carver.PageRecognizer, image *carver.Image) (read, refused int) {
	Sweep(recognizer, image, &carver.Sink{
		Emit:   func(*carver.Record) { read++ },
		Report: func(carver.Damage) { refused++ },
	})
	return read, refused
}

// Sweep carves the pages that are recognized in a raw image.
func Sweep(recognizer carver.PageRecognizer, image *carver.Image, out *carver.Sink) {
	const sector = 512
	for at := int64(0); at < int64(len(image.Bytes)); {
		id, length, ok := recognizer.Recognize(image.Bytes[at:])
		if ok {
			recognizer.CarveOrphan(carver.Page{ID: id, Image: image, Offset: at, Length: length}, out)
		}
		at += (max(length, 1) + sector - 1) / sector * sector
	}
}
