package enginetest

import (
	"testing"

	"radarfs/carver"
)

// Benchmark times opening, surveying and carving a sound file.
func Benchmark(b *testing.B, engine carver.Engine, data []byte) {
	evidence := Memory(data)
	b.SetBytes(int64(len(data)))
	b.ReportAllocs()
	sink := &carver.Sink{Emit: func(*carver.Record) {}}
	for b.Loop() {
		opened, _ := engine.Open(evidence)
		surveyed := opened.Survey(nil)
		for i, page := range surveyed.Pages() {
			for part := range page.Parts {
				surveyed.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, sink)
			}
		}
	}
}
