package reconcile_test

import (
	"context"
	"fmt"
	"log"

	"radarfs/carver"
	"radarfs/engines"
	"radarfs/reconcile"
)

// This finds the changes to the demo's database that its audit log does not explain.
func Example() {
	c, err := reconcile.Open(reconcile.Options{
		Snapshot: "../cmd/radarfs/democase/shop.db",
		Logs:     []string{"../cmd/radarfs/democase/audit.jsonl"},
		Carver:   carver.Options{Engines: engines.All()},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	result, err := c.Run(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range result.Findings {
		fmt.Printf("%s %s/%s\n", f.Kind, f.Collection, f.Key)
	}
	// Output:
	// update suppliers/Supplier#008
	// delete suppliers/Supplier#017
	// insert suppliers/Supplier#041
}
