package report_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"radarfs/carver"
	"radarfs/engines"
	"radarfs/reconcile"
	"radarfs/report"
)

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

	findings, err := report.New(c, report.Options{}).Findings(context.Background(), report.Formats()[0])
	if err != nil {
		log.Fatal(err)
	}
	var text strings.Builder
	if _, err := findings.WriteTo(&text); err != nil {
		log.Fatal(err)
	}
	verdict, _, _ := strings.Cut(text.String(), "\n")
	fmt.Println(verdict)
	// Output: Found 3 unlogged changes.
}
