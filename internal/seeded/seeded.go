// Package seeded makes a package's property tests draw the same cases on every run.
package seeded

import (
	"flag"
	"os"
	"testing"
)

// Main runs the tests with a fixed seed. To explore further, give -rapid.seed=0 -rapid.checks=10000.
func Main(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}
