package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTriageCommand(t *testing.T) {
	const (
		policy = "version: 1\ndatabase: /db\nservice: {uid: 1001}\n"
		write  = "type=SYSCALL msg=audit(1772400000.250:7): arch=c000003e syscall=2 success=yes a1=2 items=1 " +
			"pid=42 uid=1001 exe=\"/usr/bin/dd\"\n" +
			"type=PATH msg=audit(1772400000.250:7): item=0 name=\"/db\" nametype=NORMAL\n"
		line = `{"ts":"2026-03-01T21:20:00.25Z","class":"suspicious","reasons":["non-service writer"],` +
			`"pid":42,"uid":0,"exe":"/usr/bin/dd",` +
			`"path":"/db","detail":"open","source":"audit.log:1"}` + "\n"
	)
	for name, c := range map[string]struct {
		log, stdout, stderr string
		err                 error
	}{
		"normal":     {write, `"class":"normal","reasons":[]`, "cannot show a binary whose hash differs", nil},
		"suspicious": {strings.Replace(write, "uid=1001", "uid=0", 1), line, "1 suspicious", errFindings},
		"unreadable": {write + "noise\n", `"normal"`, "audit.log:3: not an auditd record", errFindings},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			if err := errors.Join(os.WriteFile(filepath.Join(dir, "policy.yaml"), []byte(policy), 0o600),
				os.WriteFile(filepath.Join(dir, "audit.log"), []byte(c.log), 0o600)); err != nil {
				t.Fatal(err)
			}
			t.Chdir(dir)
			var stdout, stderr strings.Builder
			root := newRootCommand()
			root.SetArgs([]string{"triage", "policy.yaml", "audit.log"})
			root.SetOut(&stdout)
			root.SetErr(&stderr)
			err := root.Execute()
			printed := strings.Contains(stdout.String(), c.stdout) && strings.Contains(stderr.String(), c.stderr)
			if !errors.Is(err, c.err) || !printed {
				t.Errorf("%v\n%s%s", err, &stdout, &stderr)
			}
		})
	}
}
