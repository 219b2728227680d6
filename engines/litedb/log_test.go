package litedb

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

var (
	historyLive = []string{
		row("after", "kept", "same"), row("after", "changed", "third"), row("after", "long", long("third", 3000)),
		row("after", "last", "added"), row("reuser", 1, "new"),
	}
	historyPast = []string{
		row("after", "changed", "first"), row("after", "changed", "second"), row("after", "removed", "here"),
		row("after", "long", long("first", 3000)), row("after", "long", long("other", 3000)), row("dropped", 1, "dropped"),
	}
)

// certainlyDeleted returns the deleted records that are certain and no copy of a live one.
func certainlyDeleted(result enginetest.Result) []string {
	live := result.Values(carver.Active)
	result.Records = slices.DeleteFunc(slices.Clone(result.Records), func(r carver.Record) bool { return r.Uncertain })
	return slices.DeleteFunc(result.Values(carver.Deleted), func(v string) bool { return slices.Contains(live, v) })
}

func TestHistory(t *testing.T) {
	logNames := map[string]string{"a.db": "a-log.db", "a": "a-log", "a.b": "a.b-log", "a-backup.db": "a-log-backup.db"}
	for dataName, logName := range logNames {
		result := readAs(t, dataName, logName, fixture(t, "history.db"), fixture(t, "history-log.db"))
		expect(t, logName+" live", result.Values(carver.Active), historyLive...)
		expect(t, logName+" past", certainlyDeleted(result), historyPast...)
		if len(result.Damage) > 0 || len(result.Format.Warnings) > 0 {
			t.Errorf("%s: damage %v, warnings %v", logName, result.Damage, result.Format.Warnings)
		}
	}
}

func TestSpilledTransactions(t *testing.T) {
	result := readAs(t, "a.db", "a-log.db", fixture(t, "churn.db"), fixture(t, "churn-log.db"))
	expect(t, "live", result.Values(carver.Active), lines(t, "churn.live")...)
	expect(t, "past", certainlyDeleted(result), lines(t, "churn.past")...)
	isCertain := func(r carver.Record) bool { return !r.Uncertain }
	if len(result.Damage) > 0 || len(result.Slack) == 0 || slices.ContainsFunc(result.Slack, isCertain) {
		t.Errorf("want no damage and uncertain leads; got %v and %d leads", result.Damage, len(result.Slack))
	}
}

// A kill or a copy leaves a multiple of 4 KiB, which is no damage. No cut puts the earlier commits in doubt.
func TestLogThatEndsInATransaction(t *testing.T) {
	data, log := fixture(t, "history.db"), fixture(t, "history-log.db")
	for lost, isDamage := range map[int]bool{1: true, 8000: true, 4096: false, 8192: false} {
		cut := log[:len(log)-lost]
		result := readAs(t, "a.db", "a-log.db", data, cut)
		expect(t, "live", result.Values(carver.Active), historyLive[0], historyPast[1], historyLive[2], historyLive[4])
		if isDamage {
			expectDamage(t, result, "cut off", carver.LosesRecords)
		}
		if len(result.Damage) > 1 || !isDamage && len(result.Damage) > 0 {
			t.Errorf("without %d bytes: damage %v", lost, result.Damage)
		}
		v := surveyOf(t, data, cut)
		if condition := v.Condition(); !condition.Behind || condition.Torn || len(condition.Warnings) != 1 {
			t.Errorf("without %d bytes: condition %+v", lost, condition)
		}
		if v.Pending(&carver.Sink{Emit: func(*carver.Record) {}}) {
			t.Errorf("without %d bytes: the missing pages could have changed any key", lost)
		}
	}
}

func TestUnfinishedTransactionPutsItsKeysInDoubt(t *testing.T) {
	log := fixture(t, "history-log.db")
	log[len(log)-fileV8.pageSize()+commitFlagAt] = 0
	v := surveyOf(t, fixture(t, "history.db"), log)
	expect(t, "pending", keysFrom(func(out *carver.Sink) { v.Pending(out) }), "after/changed", "after/last")
}

func TestLostLogPagesInventNothing(t *testing.T) {
	data, log := fixture(t, "history.db"), fixture(t, "history-log.db")
	// A header that is lost takes a rename with it, so the collection is left out of the comparison.
	unnamed := func(v string) string { return v[strings.IndexByte(v, '/'):] }
	for at := 0; at < len(log); at += fileV8.pageSize() {
		damaged := slices.Clone(log)
		clear(damaged[at : at+fileV8.pageSize()])
		result := readAs(t, "a.db", "a-log.db", data, damaged)
		expectDamage(t, result, "log cannot be read", carver.DoubtsState)
		for _, value := range certainlyDeleted(result) {
			isSame := func(v string) bool { return unnamed(v) == unnamed(value) }
			if !slices.ContainsFunc(slices.Concat(historyLive, historyPast), isSame) {
				t.Errorf("without the page at %d: invented %.80s", at, value)
			}
		}
	}
}

// The long document is rewritten at one length, so a half-copied chain adds up.
func TestInterruptedCheckpoint(t *testing.T) {
	data, log := fixture(t, "history.db"), fixture(t, "history-log.db")
	size := fileV8.pageSize()
	for image := range slices.Chunk(log, size) {
		at := int(page{image, fileV8}.id()) * size
		data = append(data, make([]byte, max(0, at+size-len(data)))...)
		copy(data[at:], image)
		copy(data[at+14:], "\xff\xff\xff\xff\x00")
		result := readAs(t, "a.db", "a-log.db", data, log)
		expect(t, "live", result.Values(carver.Active), historyLive...)
		for _, value := range certainlyDeleted(result) {
			if !slices.Contains(historyPast, value) {
				t.Errorf("after copying page %d: invented %.80s", at/size, value)
			}
		}
	}
}

func TestLogGivenAsDataFile(t *testing.T) {
	result := read(t, fixture(t, "history-log.db"))
	expectDamage(t, result, "not a data file", carver.DoubtsState)
	if !slices.Contains(result.Values(carver.Active), row("reuser", 1, "new")) {
		t.Errorf("got %.80q", result.Values(carver.Active))
	}
}

func TestInterruptedCommitIsUndone(t *testing.T) {
	result := read(t, fixture(t, "interrupted4.db"))
	expect(t, "live", result.Values(carver.Active), row("items", 1, "old"), row("items", 2, "kept"))
	expect(t, "past", certainlyDeleted(result))
	condition := surveyOf(t, fixture(t, "interrupted4.db"), nil).Condition()
	if len(result.Damage) > 0 || !condition.Behind || len(condition.Warnings) != 1 {
		t.Errorf("damage %v, condition %+v", result.Damage, condition)
	}
	isLead := func(r carver.Record) bool { return r.Uncertain && bytes.Contains(r.Value, []byte("new")) }
	if !slices.ContainsFunc(result.Slack, isLead) {
		t.Error("the uncommitted value is no lead")
	}
}

func TestInterruptedCommitWithoutItsJournal(t *testing.T) {
	file := fixture(t, "interrupted4.db")
	h, _ := page{file[:fileV7.pageSize()], fileV7}.header()
	expectDamage(t, read(t, file[:int(h.lastPage()+1)*fileV7.pageSize()]), "journal is missing", carver.DoubtsState)
}

// loggedFiles returns the fixtures that have a log, with what is read from them whole.
func loggedFiles(t *testing.T, visit func(name string, data, log []byte, sound enginetest.Result)) {
	for _, name := range []string{"history", "churn"} {
		data, log := fixture(t, name+".db"), fixture(t, name+"-log.db")
		visit(name, data, log, readAs(t, "a.db", "a-log.db", data, log))
	}
}

// isReported says that the damage, if any, would make a finding about the live state uncertain.
func isReported(result enginetest.Result) bool {
	return slices.ContainsFunc(result.Damage, func(d carver.Damage) bool { return d.Effect != carver.LosesHistory })
}

func TestCutOrZeroedLogIsNeverSilent(t *testing.T) {
	size := fileV8.pageSize()
	loggedFiles(t, func(name string, data, log []byte, sound enginetest.Result) {
		live := sound.Values(carver.Active)
		check := func(what string, at int, damaged []byte) {
			got := readAs(t, "a.db", "a-log.db", data, damaged)
			isBehind := what == "cut" && surveyOf(t, data, damaged).Condition().Behind
			if !isReported(got) && !isBehind && !slices.Equal(got.Values(carver.Active), live) {
				t.Errorf("%s, %s at %d: the live state changed, with damage %v", name, what, at, got.Damage)
			}
		}
		for at := 0; at < len(log); at += size * (1 + len(log)/size/20) {
			check("cut", at+size/2, log[:at+size/2])
			if !(page{log[at : at+size], fileV8}).commits() { // a log that ends in a commit is a whole, older one
				check("cut", at+size, log[:at+size])
			}
			for _, sector := range []int{at, at + size - 512} {
				zeroed := slices.Clone(log)
				clear(zeroed[sector : sector+512])
				check("zeroed", sector, zeroed)
			}
		}
	})
}

// Each live image in turn gets another number, type, transaction or collection.
func TestFlippedLogHeaderIsNeverSilent(t *testing.T) {
	loggedFiles(t, func(name string, data, log []byte, sound enginetest.Result) {
		live := sound.Values(carver.Active)
		for _, p := range sound.Pages {
			if !p.Live || !strings.HasSuffix(p.Image.Path, "-log.db") {
				continue
			}
			for _, field := range []int{0, 4, 14, 19} {
				for _, bit := range []byte{1, 0x40} {
					at := int(p.Offset) + field
					log[at] ^= bit
					got := readAs(t, "a.db", "a-log.db", data, log)
					log[at] ^= bit
					if !isReported(got) && !slices.Equal(got.Values(carver.Active), live) {
						t.Errorf("%s, byte %d of the %s page at %d, bit %#x: the live state changed, with damage %v",
							name, field, p.Type, p.Offset, bit, got.Damage)
					}
				}
			}
		}
	})
}

// Without its flag a commit is like a rollback. At the least, the examiner is told that there was one.
func TestLostCommitFlagIsPointedOut(t *testing.T) {
	data, log := fixture(t, "history.db"), fixture(t, "history-log.db")
	for image := range slices.Chunk(log, fileV8.pageSize()) {
		if p := (page{image, fileV8}); p.commits() {
			image[commitFlagAt] = 0
			got := readAs(t, "a.db", "a-log.db", data, log)
			// At the end of the log, a kill explains any last page but the header.
			isUnfinished := surveyOf(t, data, log).endsUnfinished && p.statedType() != headerPage
			image[commitFlagAt] = 1
			cannotBeRollback := p.statedType() == headerPage || p.statedType() == collectionPage
			if !isReported(got) && !isUnfinished && (len(got.Format.Warnings) == 0 || cannotBeRollback) {
				t.Errorf("transaction %d: damage %v, warnings %q", p.transaction(), got.Damage, got.Format.Warnings)
			}
		}
	}
}

func TestLogOutlivesTheDataFilesHeader(t *testing.T) {
	log := fixture(t, "history-log.db")
	for name, harm := range map[string]func([]byte){
		"zeroed":                func(data []byte) { clear(data[:fileV8.pageSize()]) },
		"another creation time": func(data []byte) { header{page{data, fileV8}}.created()[3] ^= 0xff },
	} {
		data := fixture(t, "history.db")
		harm(data)
		expect(t, name, readAs(t, "a.db", "a-log.db", data, log).Values(carver.Active), historyLive...)
	}
}

func TestADatabaseInsideAnImageNamesNoLog(t *testing.T) {
	evidence := enginetest.Memory(fixture(t, "shop5.db"))
	evidence.Data.Path = "disk.img"
	evidence.Alone = true
	got := enginetest.Read(t, New(), evidence).Format.Warnings
	if len(got) != 1 || strings.Contains(got[0], "disk") || !strings.Contains(got[0], "inside an image") {
		t.Errorf("warnings: %q", got)
	}
}
