// Package engines is the registry of the formats that radarfs reads. Each lives in a sub-package.
package engines

import (
	"slices"

	"radarfs/carver"
)

var registry = []carver.Engine{}

// All returns every engine.
func All() []carver.Engine { return slices.Clone(registry) }
