//go:build linux

package main

import (
	"errors"
	"fmt"
)

// compareBinaries times this radarfs and the one that -beside names on the same evidence, taking turns.
// On a busy machine the CPU times are the steadier of the two ratios.
func (b *bench) compareBinaries(cases []*evidence) error {
	fmt.Printf("Each cell is this binary, then %s, then their ratio.\n\n", b.beside)
	fmt.Println("| engine | reconcile, wall s | reconcile, CPU s | carve, wall s | carve, CPU s " +
		"| mount and cat, wall s | reconcile, MB |")
	fmt.Println("|---|--:|--:|--:|--:|--:|--:|")
	var err error
	for _, e := range cases {
		err = errors.Join(err, b.compareOn(e))
	}
	return err
}

func (b *bench) compareOn(e *evidence) error {
	if err := errors.Join(e.check(b.radarfs), e.check(b.beside)); err != nil {
		return err
	}
	_, path, err := b.countRecords(e)
	if err != nil {
		return err
	}
	reconcile, errReconcile := medians(b.runs, e.timedReconcile(b.radarfs), e.timedReconcile(b.beside))
	carve, errCarve := medians(b.runs, e.timedCarve(b.radarfs), e.timedCarve(b.beside))
	mount, errMount := medians(b.runs, b.mountAndCat(b.radarfs, e, path), b.mountAndCat(b.beside, e, path))
	ourPeak, errOurs := peakMemory(e.reconcile(b.radarfs))
	otherPeak, errOther := peakMemory(e.reconcile(b.beside))
	if err := errors.Join(errReconcile, errCarve, errMount, errOurs, errOther); err != nil {
		return err
	}
	fmt.Printf("| %s | %s | %s | %s | %s | %s | %s |\n", e.engine,
		wallCell(reconcile), cpuCell(reconcile), wallCell(carve), cpuCell(carve), wallCell(mount),
		cell(ourPeak.megabytes(), otherPeak.megabytes()))
	return nil
}

func wallCell(pair []timing) string { return cell(pair[0].wall.Seconds(), pair[1].wall.Seconds()) }
func cpuCell(pair []timing) string  { return cell(pair[0].cpu.Seconds(), pair[1].cpu.Seconds()) }

func cell(ours, other float64) string {
	return fmt.Sprintf("%.2f / %.2f = %.2f", ours, other, ours/other)
}
