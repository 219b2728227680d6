//go:build !linux

package keytable

// populate does nothing here: see populate_linux.go.
func populate[T any]([]Row[T]) {}
