//go:build !linux

package carver

import "os"

func openKeepingTimes(path string) (*os.File, error) { return os.Open(path) }

func isBackdated(_ *os.File, _, _ os.FileInfo) bool { return false }
