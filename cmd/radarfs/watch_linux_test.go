package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"radarfs/cmd/radarfs/internal/acquire/manifest"
)

func TestWatchHonestTraffic(t *testing.T) {
	h := newWatchedHost(t)
	h.watch("silence: {before: 0s, after: 1m}\nprotected: [admin/]\ndrift: {ratio: 20000, period: 300ms}")
	for i := range 150 {
		h.service.tell(fmt.Sprint("put item", i%40, " v", i))
		_, err := os.ReadFile(h.database) // a backup
		h.must(err)
	}
	h.must(os.WriteFile(h.database+".lock", nil, 0o644))
	h.await("a normal write", func(l watchLine) bool {
		return l.Class == "normal" && l.Exe == h.exe && *l.UID == serviceUID
	})
	if snapshots := h.finish(); len(snapshots) != 1 || snapshots[0].Trigger.Class != "baseline" {
		t.Errorf("%d snapshots", len(snapshots))
	}
}

func TestWatchLoggingSwitchedOff(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(strict)
	h.service.tell("hide price two-dollars")
	if line := h.alarm("audit log silent"); line.PID != h.service.cmd.Process.Pid {
		t.Errorf("%+v", line)
	}
	h.caught("price")
	h.finish("audit log silent")
}

func TestWatchHousekeeping(t *testing.T) {
	h := newWatchedHost(t)
	h.watch("silence: {before: 0s, after: 300ms, housekeeping: true}")
	h.service.tell("hide price one-hundred") // the file changes, and no record does
	h.await("an excused write", func(l watchLine) bool {
		return l.Class == "normal" && strings.Contains(l.Detail, "no record changed")
	})
	h.service.tell("hide price two-dollars")
	h.caught("price")
	if snapshots := h.finish("audit log silent"); len(snapshots) != 2 {
		t.Errorf("%d snapshots", len(snapshots))
	}
}

func TestWatchSwappedBinary(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(patient)
	h.install(h.exe, "a back door")
	h.alarm("binary change outside window")
	h.service.stop()
	h.alarm("service stop outside window")
	h.startService()
	h.service.tell("hide price two-dollars")
	h.service.tell("put stock 8")
	h.alarm("binary mismatch")
	h.caught("price")
	h.finish("binary change outside window", "service stop outside window", "service start outside window",
		"binary mismatch")
}

func TestWatchOutOfBandScript(t *testing.T) {
	h := newWatchedHost(t)
	h.service.stop()
	h.watch(patient)
	h.install(h.dir+"/script", "")
	script := h.startActor(h.command("service", h.dir+"/script", serviceUID, h.database, h.log))
	script.tell("hide price two-dollars")
	if line := h.alarm("non-service writer"); line.Exe != h.dir+"/script" || *line.UID != serviceUID {
		t.Errorf("%+v", line)
	}
	script.stop()
	h.caught("price")
	h.finish("non-service writer")
}

func TestWatchWriterThatIsGoneBeforeItIsSeen(t *testing.T) {
	h := newWatchedHost(t)
	h.must(os.Link(h.database, h.dir+"/elsewhere"))
	h.watch(patient + openWindow)
	var pid int
	h.whileFrozen(func() {
		h.service.tell("put stock 8") // the service does not wait for the watcher
		pid = h.overwrite(h.dir+"/elsewhere", h.edited())
	})
	if line := h.alarm("non-service writer"); line.PID != pid || line.UID != nil {
		t.Errorf("%+v", line)
	}
	h.caught("price")
	h.finish("non-service writer")
}

func TestWatchWriterWithAMemoryMap(t *testing.T) {
	for _, mapsFirst := range []bool{false, true} {
		t.Run(fmt.Sprint("mapped before watching: ", mapsFirst), func(t *testing.T) {
			h := newWatchedHost(t)
			h.install(h.dir+"/mapper", "")
			if !mapsFirst {
				h.watch(patient)
			}
			mapper := h.startActor(h.command("mapper", h.dir+"/mapper", 0, h.database))
			if mapsFirst {
				h.watch(patient)
			}
			if line := h.alarm("non-service writer"); line.Exe != h.dir+"/mapper" {
				t.Errorf("%+v", line)
			}
			mapper.tell("one-hundred two-dollars")
			h.caught("price")
			// The pages are dirty now, so this write does not even change the file's times.
			mapper.tell("two-dollars zero-pounds")
			mapper.stop()
			line := h.await("the close", func(l watchLine) bool { return strings.Contains(l.Detail, "closed it") })
			data, _ := os.ReadFile(line.Snapshot + "/shop.db")
			if !strings.Contains(string(data), "zero-pounds") || line.Exe != h.dir+"/mapper" {
				t.Errorf("the last snapshot lacks the last write, or its writer: %+v", line)
			}
			h.finish("non-service writer")
		})
	}
}

func TestWatchServiceWithAMemoryMap(t *testing.T) {
	h := newWatchedHost(t)
	h.service.stop()
	service := h.startActor(h.command("mapper", h.exe, serviceUID, h.database))
	h.watch(strict)
	service.tell("one-hundred two-dollars")
	if line := h.alarm("audit log silent"); line.PID != service.cmd.Process.Pid {
		t.Errorf("%+v", line)
	}
	h.caught("price")
	h.finish("audit log silent")
}

func TestWatchRenameOverTheDatabase(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(patient)
	h.must(os.WriteFile(h.dir+"/forged", h.edited(), 0o666))
	h.must(os.Chown(h.dir+"/forged", serviceUID, serviceUID))
	h.must(os.Rename(h.dir+"/forged", h.database))
	if line := h.alarm("non-service writer"); line.PID != os.Getpid() {
		t.Errorf("%+v", line)
	}
	h.caught("price")
	pid := h.overwrite(h.database, h.edited())
	h.await("a write to the new file", func(l watchLine) bool { return l.PID == pid })
	h.finish("non-service writer")
}

func TestWatchFolderSwappedAboveTheDatabase(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(patient)
	h.must(os.CopyFS(h.dir+"/forged", os.DirFS(h.dir+"/db")))
	h.must(os.WriteFile(h.dir+"/forged/shop.db", h.edited(), 0o644))
	h.whileFrozen(func() {
		h.must(os.Rename(h.dir+"/db", h.dir+"/old"))
		h.must(os.Rename(h.dir+"/forged", h.dir+"/db"))
	})
	h.caught("price")
	h.alarm("audit log replaced")
	h.finish("non-service writer", "audit log replaced")
}

func TestWatchTheDatabasesOtherFiles(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(patient)
	h.overwrite(h.dir+"/db/shop-log.db", []byte("a commit"))
	h.alarm("non-service writer")
	snapshots := h.finish("non-service writer")
	if f := snapshots[len(snapshots)-1].Files[1]; f.Name != "shop-log.db" || f.Size != 8 {
		t.Errorf("%+v", f)
	}
}

func TestWatchLogAndConfiguration(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(patient)
	h.whileFrozen(func() { h.must(os.WriteFile(h.log, []byte(strings.Repeat("\n", 5000)), 0o644)) }) // cut, yet longer
	h.alarm("audit log truncated")
	h.must(os.WriteFile(h.log+".new", nil, 0o644))
	h.must(os.Rename(h.log+".new", h.log))
	h.alarm("audit log replaced")
	h.must(os.Remove(h.log))
	h.alarm("audit log removed")
	h.must(os.WriteFile(h.config, []byte("audit = off\n"), 0o644))
	h.alarm("config change outside window")
	h.finish("audit log truncated", "audit log replaced", "audit log removed", "config change outside window")
}

func TestWatchLogRotation(t *testing.T) {
	for reason, rotate := range map[string]func(h *watchedHost){
		"audit log replaced": func(h *watchedHost) {
			h.must(os.Rename(h.log, h.log+".1"))
			h.service.tell("put stock 9") // it still has the old file open
			h.service.tell("reopen")
		},
		"audit log truncated": func(h *watchedHost) {
			text, err := os.ReadFile(h.log)
			h.must(err)
			h.must(os.WriteFile(h.log+".1", text, 0o644))
			h.must(os.Truncate(h.log, 0))
		},
	} {
		t.Run(reason, func(t *testing.T) {
			h := newWatchedHost(t)
			h.watch(patient)
			h.whileFrozen(func() {
				h.service.tell("put stock 8")
				h.service.tell("put colour red")
				rotate(h)
				h.service.tell("put size large")
			})
			h.alarm(reason)
			line := h.await("the changes", func(l watchLine) bool { return l.Baseline != "" })
			if len(line.Changes) < 3 || !line.Changes[0].Logged {
				t.Errorf("the changes are %+v", line.Changes)
			}
			if out, err := h.radarfs("reconcile", line.Snapshot, "--baseline", line.Baseline).CombinedOutput(); err != nil {
				t.Errorf("reconcile gives %v:\n%s", err, out)
			}
			h.overwrite(h.database, h.edited()) // a rotation is no cover
			h.caught("price")
			h.finish(reason, "non-service writer")
		})
	}
}

func TestWatchLinesInARenamedLogAreNotSilence(t *testing.T) {
	h := newWatchedHost(t)
	h.watch("silence: {before: 0s, after: 1m}")
	h.must(os.Rename(h.log, h.log+".1"))
	h.alarm("audit log removed")
	h.service.tell("put stock 8")
	h.await("a normal write", func(l watchLine) bool { return l.Class == "normal" })
	h.finish("audit log removed")
}

func TestWatchProtectedKeys(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(patient + "protected: [admin/]")
	h.service.tell("put admin/root mallory")
	if line := h.alarm("protected namespace change"); line.Detail != `changed "data/admin/root"` || line.Exe != h.exe {
		t.Errorf("%+v", line)
	}
	line := h.await("the changes", func(l watchLine) bool { return l.Baseline != "" })
	if len(line.Changes) != 1 || line.Changes[0].Key != "admin/root" {
		t.Errorf("%+v", line)
	}
	h.finish("protected namespace change")
}

func TestWatchDrift(t *testing.T) {
	h := newWatchedHost(t)
	io, _ := os.ReadFile(fmt.Sprintf("/proc/%d/io", h.service.cmd.Process.Pid))
	if len(io) == 0 || strings.Contains(string(io), "\nwrite_bytes: 0") {
		t.Skip("this kernel or file system does not count a process's output")
	}
	h.watch(patient + "drift: {ratio: 20000, period: 500ms}")
	h.service.tell("bulk stock 8")
	h.alarm("drift")
	h.finish("drift")
}

func TestWatchMaintenance(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(patient + openWindow + "protected: [admin/]\ndrift: {ratio: 1, period: 100ms}")
	h.service.stop()
	h.must(os.WriteFile(h.config, []byte("schema = 7\n"), 0o644))
	h.startService()
	h.await("the start", func(l watchLine) bool { return l.Detail == "the service started" })
	for i := range 100 {
		h.service.tell(fmt.Sprint("put admin/root v", i))
	}
	snapshots := h.finish()[1:]
	isOtherLine := func(l watchLine) bool { return l.Class != "maintenance" || l.Ticket != "CHG-1" }
	isOtherSnapshot := func(m *manifest.Manifest) bool {
		return m.Trigger.Class != "maintenance" || m.Trigger.Migration != "7"
	}
	if slices.ContainsFunc(h.lines(), isOtherLine) || slices.ContainsFunc(snapshots, isOtherSnapshot) {
		t.Errorf("not all is maintenance:\n%s", &h.stdout)
	}
	lines := h.lines()
	if log, _ := os.ReadFile(lines[len(lines)-1].Snapshot + "/audit.jsonl"); !strings.Contains(string(log), "v99") {
		t.Error("the last snapshot lacks the end of the migration")
	}
}

func TestWatchTakesOneSnapshotOfABurst(t *testing.T) {
	h := newWatchedHost(t)
	h.watch(patient)
	data := h.edited()
	h.whileFrozen(func() {
		for range 50 {
			h.overwrite(h.database, data)
		}
	})
	h.caught("price")
	if snapshots := h.finish("non-service writer"); len(snapshots) != 2 {
		t.Errorf("%d snapshots", len(snapshots))
	}
}

func TestWatchReportsOverflow(t *testing.T) {
	limit, _ := os.ReadFile("/proc/sys/fs/fanotify/max_queued_events")
	queue, err := strconv.Atoi(strings.TrimSpace(string(limit)))
	if err != nil || queue > 1<<16 {
		t.Skip("the length of the kernel's queue is unknown, or too great to fill")
	}
	h := newWatchedHost(t)
	h.watch(patient)
	h.whileFrozen(func() {
		name := h.dir + "/db/noise"
		h.must(os.WriteFile(name, nil, 0o644))
		for i := range queue + 100 {
			next := fmt.Sprint(h.dir, "/db/noise", i)
			h.must(os.Rename(name, next))
			name = next
		}
		h.overwrite(h.database, h.edited())
	})
	h.alarm("event queue overflow")
	h.caught("price")
	h.finish("event queue overflow", "non-service writer") // noise in the folder does not hide the write
}

func TestWatchKilledDuringASnapshot(t *testing.T) {
	h := newWatchedHost(t)
	h.service.tell("bulk stock 8")
	h.watch(patient)
	h.overwrite(h.database, h.edited())
	h.until("a snapshot begin", func() bool { folders, _ := filepath.Glob(h.dir + "/store/*"); return len(folders) > 1 })
	h.must(h.watcher.Process.Kill())
	_ = h.watcher.Wait() // it was killed
	named, _ := filepath.Glob(h.dir + "/store/0*")
	for _, folder := range named {
		_, err := manifest.Verify(folder)
		h.must(err)
	}
	h.stdout = sharedBuffer{}
	h.watch(patient)
	snapshots := h.finish()
	if len(snapshots) != len(named)+1 || snapshots[len(named)].Previous.Snapshot != filepath.Base(named[len(named)-1]) {
		t.Errorf("%d snapshots follow %q", len(snapshots), named)
	}
}

func TestWatchSaysWhatItNeeds(t *testing.T) {
	h := newWatchedHost(t)
	refused := func(uid uint32, want string) {
		cmd := h.command("radarfs", h.exe, uid, "watch", h.writePolicy(""))
		out, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != int(exitCannotRun) || !strings.Contains(string(out), want) {
			t.Errorf("exit %d, with %s", cmd.ProcessState.ExitCode(), out)
		}
	}
	cmd := h.radarfs("watch", h.writePolicy("reconcile: {engine: oracle}"))
	out, _ := cmd.CombinedOutput()
	if !strings.Contains(string(out), `policy.yaml:7: in "reconcile": unknown engine "oracle"`) {
		t.Errorf("%s", out)
	}
	refused(serviceUID, "needs root (CAP_SYS_ADMIN")
	h.must(os.Symlink("db", h.dir+"/store"))
	refused(0, "only root can write")
	h.database += "-typo"
	refused(0, "the database cannot be watched")
}
