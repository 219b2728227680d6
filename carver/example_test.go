package carver_test

import (
	"context"
	"fmt"
	"log"
	"sync/atomic"

	"radarfs/carver"
	"radarfs/engines"
)

const demoFile = "../cmd/radarfs/democase/shop.db"

// Scan visits every record, on all cores.
func ExampleSnapshot_Scan() {
	snapshot, err := carver.Open(demoFile, carver.Options{Engines: engines.All()})
	if err != nil {
		log.Fatal(err)
	}
	defer snapshot.Close()

	var live atomic.Int64
	err = snapshot.Scan(context.Background(), nil, func(_ int, _ carver.Ref, record *carver.Record) {
		if record.Status == carver.Active {
			live.Add(1)
		}
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(snapshot.Engine(), "with", live.Load(), "live records")
	// Output: bbolt with 39 live records
}

// Remnants names the deleted records, and Fetch carves them again.
func ExampleSnapshot_Remnants() {
	snapshot, err := carver.Open(demoFile, carver.Options{Engines: engines.All(), Collections: []string{"suppliers"}})
	if err != nil {
		log.Fatal(err)
	}
	defer snapshot.Close()

	for _, remnant := range snapshot.Remnants() {
		snapshot.Fetch([]carver.Ref{remnant.Ref}, func(_ int, record *carver.Record) {
			fmt.Printf("%s at offset %d: %s\n", record.Key, record.Offset, record.Value)
		})
	}
	// Output:
	// Supplier#008 at offset 17454: {"nation":"CANADA","account":"AC-1008","owed":1000}
	// Supplier#017 at offset 18016: {"nation":"PERU","account":"AC-1017","owed":48200}
}
