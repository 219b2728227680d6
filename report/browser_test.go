//go:build unix

package report

import (
	"bufio"
	stdjson "encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// A browser is headless Chromium with one tab, driven by the DevTools protocol over a pair of pipes.
type browser struct {
	commands *os.File
	replies  *bufio.Reader
	session  string
	calls    int

	loaded   bool
	troubles []string // exceptions, refusals by the page's policy, and requests for anything but the page
}

func startBrowser(t *testing.T) *browser {
	var path string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if found, err := exec.LookPath(name); err == nil {
			path = found
		}
	}
	if path == "" {
		t.Skip("Chromium is not installed")
	}
	theirCommands, commands, errFirst := os.Pipe()
	replies, theirReplies, errSecond := os.Pipe()
	cmd := exec.Command(path, "--headless", "--remote-debugging-pipe", "--disable-gpu", "--disable-dev-shm-usage",
		"--user-data-dir="+t.TempDir(),
		"--no-sandbox", // which root and most containers cannot have
		"--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND")
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{theirCommands, theirReplies}, &syscall.SysProcAttr{Setpgid: true}
	if err := errors.Join(errFirst, errSecond, cmd.Start(), theirCommands.Close(), theirReplies.Close()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_, _, _ = cmd.Wait(), commands.Close(), replies.Close()
	})
	b := &browser{commands: commands, replies: bufio.NewReader(replies)}
	target := b.call(t, "Target.createTarget", `{"url":"about:blank"}`).TargetID
	b.session = b.call(t, "Target.attachToTarget", fmt.Sprintf(`{"targetId":%q,"flatten":true}`, target)).SessionID
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		b.call(t, domain+".enable", "{}")
	}
	return b
}

// An outcome has the members that the tests want of any call's result.
type outcome struct {
	TargetID, SessionID string
	Result              struct{ Value string }
	ExceptionDetails    stdjson.RawMessage
	Data                []byte
}

func (b *browser) call(t *testing.T, method, params string) outcome {
	t.Helper()
	b.calls++
	const command = `{"id":%d,"sessionId":%q,"method":%q,"params":%s}` + "\x00"
	if _, err := fmt.Fprintf(b.commands, command, b.calls, b.session, method, params); err != nil {
		t.Fatal(err)
	}
	for {
		if id, result := b.receive(t); id == b.calls {
			return result
		}
	}
}

func (b *browser) receive(t *testing.T) (id int, result outcome) {
	t.Helper()
	var message struct {
		ID     int
		Method string
		Params struct{ Type string }
		Result outcome
		Error  stdjson.RawMessage
	}
	text, err := b.replies.ReadString(0)
	if err == nil {
		err = stdjson.Unmarshal([]byte(strings.TrimSuffix(text, "\x00")), &message)
	}
	if err != nil || message.Error != nil || message.Result.ExceptionDetails != nil {
		t.Fatalf("Chromium said %q (%v)", text, err)
	}
	switch m := message.Method; {
	case m == "Page.loadEventFired":
		b.loaded = true
	case m == "Runtime.exceptionThrown", m == "Log.entryAdded",
		m == "Network.requestWillBeSent" && message.Params.Type != "Document":
		b.troubles = append(b.troubles, text)
	}
	return message.ID, message.Result
}

// open shows a report, and fails the test if the page has had any trouble by its end.
func (b *browser) open(t *testing.T, r *reconciled) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, r.html().whole(), 0o644); err != nil {
		t.Fatal(err)
	}
	b.text(t, "0") // the events of the page before have now come
	b.loaded = false
	for b.call(t, "Page.navigate", fmt.Sprintf(`{"url":%q}`, "file://"+path)); !b.loaded; {
		b.receive(t)
	}
	t.Cleanup(func() {
		equal(t, "troubles", strings.Join(b.troubles, "\n"), "")
		b.troubles = nil
	})
}

// text runs statements in the page, and returns the value of the last. There, one(selector) is an element, and
// all(selector) is the texts of some, with | between them.
func (b *browser) text(t *testing.T, script string) string {
	t.Helper()
	const helpers = `var one = s => document.querySelector(s),
		all = s => Array.from(document.querySelectorAll(s), e => e.textContent).join("|");`
	quoted, _ := stdjson.Marshal(helpers + script + `+""`)
	return b.call(t, "Runtime.evaluate", `{"expression":`+string(quoted)+`}`).Result.Value
}

func (b *browser) expect(t *testing.T, script, want string) {
	t.Helper()
	equal(t, script, b.text(t, script), want)
}
