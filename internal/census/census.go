// Package census keeps the names of two types that the deprecated method Snapshot.Census of package carver mentions.
package census

import "radarfs/internal/inventory"

// Census is an inventory.
type Census inventory.Inventory

// Collections gives collections their IDs.
type Collections inventory.Names
