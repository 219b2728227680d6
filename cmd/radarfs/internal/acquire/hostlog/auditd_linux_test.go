package hostlog

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/elastic/go-libaudit/v2/auparse"
)

func TestSyscallNumbersAgreeWithLibaudit(t *testing.T) {
	for arch := range columns {
		code, _ := strconv.ParseUint(arch, 16, 32)
		for number, want := range auparse.AuditSyscalls[auparse.AuditArch(code).String()] {
			got, _ := syscallOf(auditLine{kind: "SYSCALL", fields: "arch=" + arch + " syscall=" + strconv.Itoa(number)})
			_, gotKnown := syscalls[got]
			if _, known := syscalls[want]; (known || gotKnown) && got != want && got != want+"64" {
				t.Errorf("call %d on %s is %s, not %s", number, arch, want, got)
			}
		}
	}
}

// RADARFS_AUDIT_LOG names a log of your own to compare on.
func TestFieldsAgreeWithLibaudit(t *testing.T) {
	name := os.Getenv("RADARFS_AUDIT_LOG")
	if name == "" {
		name = "../triage/testdata/audit.log"
	}
	log, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	for text := range strings.Lines(string(log)) {
		text = strings.TrimSpace(text)
		line, err := parseAuditLine(text)
		if err != nil {
			t.Fatalf("%v: %s", err, text)
		}
		if line.kind != "SYSCALL" && line.kind != "PATH" && line.kind != "CWD" || strings.Contains(text, `\"`) {
			continue
		}
		raw, _, _ := strings.Cut(text, "\x1d")
		message, err := auparse.ParseLogLine(raw)
		if err != nil {
			t.Fatal(err)
		}
		want, err := message.Data()
		if err != nil || !message.Timestamp.Equal(line.time) {
			t.Fatalf("%v, %v: %s", err, line.time, text)
		}
		for name, read := range map[string]func(string) string{
			"exe": line.text, "name": line.text, "cwd": line.text,
			"pid": line.field, "uid": line.field, "a1": line.field, "a2": line.field,
			"inode": line.field, "nametype": line.field,
		} {
			if read(name) != want[name] {
				t.Errorf("%s is %q, not %q: %s", name, want[name], read(name), text)
			}
		}
	}
}
