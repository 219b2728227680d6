//go:build !linux

package keytable

func adviseHuge[T any]([]Row[T]) {}
