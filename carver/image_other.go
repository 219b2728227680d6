//go:build !linux

package carver

import "os"

func openKeepingTimes(path string) (*os.File, error) { return os.Open(path) }
