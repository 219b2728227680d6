package litedb

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

// readPair reads the data file of one fixture with the log of another.
func readPair(t testing.TB, data, log string) enginetest.Result {
	t.Helper()
	return readAs(t, "a.db", "a-log.db", fixture(t, data+".db"), fixture(t, log+"-log.db"))
}

func lines(t testing.TB, name string) []string { return strings.Fields(string(fixture(t, name))) }

func TestForeignLogInventsNothing(t *testing.T) {
	for log, cause := range map[string]string{"history": "another creation time", "members": "no document in common"} {
		result := readPair(t, "orders", log)
		expect(t, log, result.Values(carver.Active),
			row("orders", "orders1", "first"), row("orders", "orders2", "first"), row("orders", "orders3", "first"))
		expect(t, log, result.Values(carver.Deleted))
		expectDamage(t, result, cause, carver.DoubtsState)
		isPlaced := func(r carver.Record) bool { return r.Collection != "$foreign" || !r.Uncertain }
		if len(result.Slack) == 0 || slices.ContainsFunc(result.Slack, isPlaced) {
			t.Errorf("%s: the log's documents are not leads of their own: %+v", log, result.Slack)
		}
	}
	own := readPair(t, "orders", "orders")
	if !slices.Contains(own.Values(carver.Active), row("orders", "orders1", "second")) || len(own.Damage) > 0 {
		t.Errorf("its own log gives %q, with damage %v", own.Values(carver.Active), own.Damage)
	}
}

// A checkpoint lies between each moment and the next.
func TestFilesCopiedAtDifferentMoments(t *testing.T) {
	for data := range 3 {
		for log := range 3 {
			result := readPair(t, fmt.Sprint("moment", data), fmt.Sprint("moment", log))
			if data != log && data != log+1 { // the next data file is just the log, checkpointed
				expectDamage(t, result, "does not follow from the data file", carver.DoubtsState)
				continue
			}
			expect(t, "live", result.Values(carver.Active), lines(t, fmt.Sprintf("moment%d.live", log))...)
			if len(result.Damage) > 0 {
				t.Errorf("data file %d with log %d: damage %v", data, log, result.Damage)
			}
		}
	}
}

// A copy that runs beside a checkpoint gets each page as it was either before or after.
func TestDataFileCopiedDuringCheckpoint(t *testing.T) {
	before, after := fixture(t, "moment1.db"), fixture(t, "moment2.db")
	for split := 0; split <= len(before); split += fileV8.pageSize() {
		result := readAs(t, "a.db", "a-log.db", slices.Concat(before[:split], after[split:]), fixture(t, "moment1-log.db"))
		expect(t, "live", result.Values(carver.Active), lines(t, "moment1.live")...)
		if len(result.Damage) > 0 {
			t.Errorf("split at %d: damage %v", split, result.Damage)
		}
	}
}

func TestLogOutlivesTheWholeDataFile(t *testing.T) {
	whole := fixture(t, "moment0.db")
	for name, data := range map[string][]byte{
		"noise": noise(len(whole)), "zeros": make([]byte, len(whole)), "cut short": whole[:100], "empty": {},
	} {
		result := readAs(t, "a.db", "a-log.db", data, fixture(t, "moment0-log.db"))
		expect(t, name, result.Values(carver.Active), lines(t, "moment0.live")...)
		expectDamage(t, result, "only what its log a-log.db holds", carver.LosesHistory)
	}
	result := readAs(t, "a.db", "a-log.db", noise(1<<16), fixture(t, "reused-log.db"))
	expectDamage(t, result, "only what its log a-log.db holds", carver.LosesRecords)
}

func TestTransactionNumbersReusedAfterACrash(t *testing.T) {
	result := readPair(t, "reused", "reused")
	expect(t, "live", result.Values(carver.Active),
		row("slow", 1, "second"), row("fast", 1, "fourth"), row("fast", 2, "never committed"))
	if len(result.Damage) > 0 || len(result.Format.Warnings) > 0 {
		t.Errorf("damage %v, warnings %q", result.Damage, result.Format.Warnings)
	}
}

// Only a lower number between the two uses shows that there can have been a restart.
func TestTransactionNumberReusedWithNoRestart(t *testing.T) {
	log := fixture(t, "order-log.db")
	log[fileV8.pageSize()+14] = 1 // the second commit takes the number of the first
	expectDamage(t, readAs(t, "a.db", "a-log.db", fixture(t, "order.db"), log), "had already ended", carver.DoubtsState)
}

func TestKilledDuringACommitAndRestarted(t *testing.T) {
	result := readPair(t, "killed", "killed")
	expect(t, "live", result.Values(carver.Active), row("slow", 1, "third"), row("fast", 1, "fourth"))
	if len(result.Damage) > 0 || len(result.Format.Warnings) != 1 {
		t.Errorf("damage %v, warnings %q", result.Damage, result.Format.Warnings)
	}
}
