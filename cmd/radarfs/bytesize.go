package main

import (
	"errors"
	"strconv"
	"strings"
)

// byteSize is a flag's value such as 64MB. Its units are powers of 1024.
type byteSize int64

func (s *byteSize) Type() string { return "SIZE" }

func (s *byteSize) String() string { return strconv.FormatInt(int64(*s)>>20, 10) + "MB" }

func (s *byteSize) Set(text string) error {
	number := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(strings.TrimSpace(text)), "B"), "I")
	unit := 1.0
	if n := len(number) - 1; n > 0 && strings.IndexByte("KMGT", number[n]) >= 0 {
		number, unit = number[:n], float64(int64(1)<<(10*(1+strings.IndexByte("KMGT", number[n]))))
	}
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if inRange := value*unit >= 1 && value*unit < 1<<60; err != nil || !inRange {
		return errors.New("expected a size such as 64MB or 1GB")
	}
	*s = byteSize(value * unit)
	return nil
}
