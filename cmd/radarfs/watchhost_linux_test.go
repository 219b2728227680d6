package main

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/fanotify"
	"radarfs/cmd/radarfs/internal/acquire/manifest"
)

const (
	serviceUID = 61001
	// patience only ends a test that would otherwise hang.
	patience = time.Minute
)

// A watchedHost is a temporary folder with a service, its database and a watcher.
type watchedHost struct {
	*testing.T
	dir, database, log, exe, config string
	service                         *actor
	watcher                         *exec.Cmd
	stdout, stderr                  sharedBuffer
}

type sharedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *sharedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *sharedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

type watchLine struct {
	Class, Exe, Detail, Ticket, Snapshot, Baseline, Error string
	Reasons                                               []string
	PID                                                   int
	UID                                                   *uint32
	Changes                                               []struct {
		Kind, Key string
		Logged    bool
	}
}

var testBinary = sync.OnceValues(func() ([]byte, string) {
	binary, err := os.ReadFile("/proc/self/exe")
	orDie(err)
	return binary, fmt.Sprintf("%x", sha256.Sum256(binary))
})

// newWatchedHost starts the service, which stores price, stock and admin/root.
func newWatchedHost(t *testing.T) *watchedHost {
	group, err := fanotify.New()
	if err != nil {
		t.Skip(err)
	}
	group.Close()
	h := &watchedHost{T: t}
	h.dir, err = filepath.EvalSymlinks(t.TempDir())
	h.must(err)
	h.database, h.log = h.dir+"/db/shop.db", h.dir+"/db/audit.jsonl"
	h.exe, h.config = h.dir+"/shop", h.dir+"/app.conf"
	h.must(os.Chmod(filepath.Dir(h.dir), 0o755))
	h.must(os.Chmod(h.dir, 0o755))
	h.must(os.Mkdir(h.dir+"/db", 0o755))
	h.must(os.Chown(h.dir+"/db", serviceUID, serviceUID))
	h.must(os.WriteFile(h.config, []byte("audit = on\n"), 0o644))
	h.install(h.exe, "")
	h.startService()
	for _, order := range []string{"put price one-hundred", "put stock 7", "put admin/root alice"} {
		h.service.tell(order)
	}
	return h
}

func (h *watchedHost) must(err error) {
	h.Helper()
	if err != nil {
		h.Fatal(err)
	}
}

// install puts the test binary at path, with some bytes added to change its hash.
func (h *watchedHost) install(path, extra string) {
	binary, _ := testBinary()
	h.must(os.WriteFile(path+".new", append(slices.Clip(binary), extra...), 0o755))
	h.must(os.Rename(path+".new", path))
}

func (h *watchedHost) command(part, exe string, uid uint32, args ...string) *exec.Cmd {
	cmd := exec.Command(exe, args...)
	cmd.Dir, cmd.Env = h.dir, []string{actorVariable + "=" + part}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uid, Gid: uid}}
	return cmd
}

func (h *watchedHost) radarfs(args ...string) *exec.Cmd {
	self, err := os.Executable()
	h.must(err)
	return h.command("radarfs", self, 0, args...)
}

func (h *watchedHost) start(cmd *exec.Cmd) {
	h.must(cmd.Start())
	h.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() }) // it has usually ended
}

type actor struct {
	host    *watchedHost
	cmd     *exec.Cmd
	orders  io.WriteCloser
	answers *bufio.Scanner
}

func (h *watchedHost) startActor(cmd *exec.Cmd) *actor {
	orders, err := cmd.StdinPipe()
	h.must(err)
	answers, err := cmd.StdoutPipe()
	h.must(err)
	cmd.Stderr = os.Stderr
	h.start(cmd)
	a := &actor{h, cmd, orders, bufio.NewScanner(answers)}
	if !a.answers.Scan() {
		h.Fatalf("%s did not start", cmd.Path)
	}
	return a
}

func (a *actor) tell(order string) {
	if _, err := fmt.Fprintln(a.orders, order); err != nil || !a.answers.Scan() {
		a.host.Fatalf("%q was not done: %v", order, err)
	}
}

func (a *actor) stop() {
	a.host.must(a.orders.Close())
	a.host.must(a.cmd.Wait())
}

func (h *watchedHost) startService() {
	h.service = h.startActor(h.command("service", h.exe, serviceUID, h.database, h.log))
}

const (
	// With patient, no stall of a loaded machine looks like a silent log.
	patient    = "silence: {before: 1m, after: 1m}\n"
	strict     = "silence: {before: 0s, after: 300ms}\n"
	openWindow = "maintenance: [{ticket: CHG-1, migration: 7, from: 2020-01-01T00:00:00Z, to: 2999-01-01T00:00:00Z}]\n"
)

func (h *watchedHost) writePolicy(settings string) string {
	_, sum := testBinary()
	h.must(os.WriteFile(h.dir+"/policy.yaml", fmt.Appendf(nil,
		"version: 1\ndatabase: %s\naudit_log: %s\nconfig: [%s]\nservice: {uid: %d, exe: %s, sha256: %s}\n"+
			"snapshots: {dir: %s/store, interval: 200ms}\n%s",
		h.database, h.log, h.config, serviceUID, h.exe, sum, h.dir, settings), 0o644))
	return h.dir + "/policy.yaml"
}

func (h *watchedHost) watch(settings string) {
	started := strings.Count(h.stderr.String(), "watching")
	h.watcher = h.radarfs("watch", h.writePolicy(settings))
	h.watcher.Stdout, h.watcher.Stderr = &h.stdout, &h.stderr
	h.start(h.watcher)
	h.until("watching", func() bool { return strings.Count(h.stderr.String(), "watching") > started })
}

func (h *watchedHost) until(what string, done func() bool) {
	h.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			h.Fatalf("never saw %s\n%s%s", what, &h.stdout, &h.stderr)
		}
	}
}

func (h *watchedHost) lines() (lines []watchLine) {
	for text := range strings.Lines(h.stdout.String()) {
		var line watchLine
		if strings.HasSuffix(text, "\n") {
			h.must(json.Unmarshal([]byte(text), &line))
			lines = append(lines, line)
		}
	}
	return lines
}

func (h *watchedHost) await(what string, matches func(watchLine) bool) watchLine {
	h.Helper()
	h.until(what, func() bool { return slices.ContainsFunc(h.lines(), matches) })
	lines := h.lines()
	return lines[slices.IndexFunc(lines, matches)]
}

func (h *watchedHost) alarm(reason string) watchLine {
	h.Helper()
	return h.await(reason, func(l watchLine) bool {
		return l.Class == "suspicious" && l.Baseline == "" && slices.Contains(l.Reasons, reason)
	})
}

// caught waits for the line that names an unlogged update, and checks that reconcile finds it in that snapshot too.
func (h *watchedHost) caught(key string) {
	h.Helper()
	line := h.await("the change to "+key, func(l watchLine) bool { return len(l.Changes) > 0 && !l.Changes[0].Logged })
	if c := line.Changes[0]; c.Key != key || c.Kind != "update" || len(line.Changes) > 1 && !line.Changes[1].Logged {
		h.Errorf("the changes are %+v", line.Changes)
	}
	cmd := h.radarfs("reconcile", line.Snapshot, "--format", "jsonl")
	out, _ := cmd.Output()
	if cmd.ProcessState.ExitCode() != int(exitFindings) || !bytes.Contains(out, []byte(`"key":"`+key+`"`)) {
		h.Errorf("reconcile exits %d, with\n%s", cmd.ProcessState.ExitCode(), out)
	}
}

// finish stops the watcher, checks that it gave exactly those reasons, and returns its verified snapshots.
func (h *watchedHost) finish(reasons ...string) (snapshots []*manifest.Manifest) {
	h.Helper()
	h.must(h.watcher.Process.Signal(syscall.SIGTERM))
	h.must(h.watcher.Wait())
	var given []string
	for _, line := range h.lines() {
		given = append(given, line.Reasons...)
		if line.Error != "" || (line.Class == "normal") != (line.Snapshot == "") {
			h.Errorf("%+v", line)
		}
	}
	slices.Sort(given)
	slices.Sort(reasons)
	if !slices.Equal(slices.Compact(given), reasons) {
		h.Errorf("the reasons should be %q\n%s%s", reasons, &h.stdout, &h.stderr)
	}
	folders, _ := filepath.Glob(h.dir + "/store/*")
	for _, folder := range folders {
		m, err := manifest.Verify(folder)
		h.must(err)
		snapshots = append(snapshots, m)
	}
	return snapshots
}

// whileFrozen runs do while the watcher is stopped, so that every process of do is gone before it looks.
func (h *watchedHost) whileFrozen(do func()) {
	h.must(h.watcher.Process.Signal(syscall.SIGSTOP))
	var status syscall.WaitStatus
	_, err := syscall.Wait4(h.watcher.Process.Pid, &status, syscall.WUNTRACED, nil)
	h.must(err)
	do()
	h.must(h.watcher.Process.Signal(syscall.SIGCONT))
}

// edited returns the database with price changed in place.
func (h *watchedHost) edited() []byte {
	data, err := os.ReadFile(h.database)
	h.must(err)
	return bytes.ReplaceAll(data, []byte("one-hundred"), []byte("two-dollars"))
}

// overwrite has dd write data over the file at path.
func (h *watchedHost) overwrite(path string, data []byte) (pid int) {
	dd := h.command("", "dd", serviceUID, "of="+path, "conv=notrunc", "bs=1M")
	dd.Stdin = bytes.NewReader(data)
	h.must(dd.Run())
	return dd.Process.Pid
}
