package triage

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// auditEvent is a successful system call of user 1001, on the files that it names.
func auditEvent(pid int, call, exe string, names ...string) string {
	stamp := fmt.Sprintf("msg=audit(1772400000.250:%d):", pid)
	event := fmt.Sprintf("type=SYSCALL %s arch=c000003e %s success=yes items=%d pid=%d uid=1001 exe=%q\n",
		stamp, call, len(names), pid, exe)
	for i, name := range names {
		event += fmt.Sprintf("type=PATH %s item=%d name=%q nametype=NORMAL\n", stamp, i, name)
	}
	return event
}

const (
	openToWrite = "syscall=2 a1=2"
	execve      = "syscall=59"
)

func TestALinkOnThisHostLeadsToTheService(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	link, target := dir+"/python3", dir+"/python3.12"
	if err := os.WriteFile(target, nil, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink("python3.12", link); err != nil {
		t.Fatal(err)
	}
	policyText := window + "database: /db\nservice: {uid: 1001, exe: " + link + "}"
	log := auditEvent(1, openToWrite, target, "/db") + auditEvent(2, openToWrite, dir+"/python3.11", "/db")
	want := fmt.Sprintf("normal [] 1 %q\nsuspicious [non-service writer] 2 %q\n", link, dir+"/python3.11")
	expect(t, want, 0, policyText, log)

	if rules, err := AuditRules(parse(t, policyText)); !strings.Contains(rules, "-w "+target+" -p wxa") {
		t.Errorf("no rule watches the link's target (%v):\n%s", err, rules)
	}
}

func TestAStartInTheLogShowsWhereALinkLeads(t *testing.T) {
	const policyText = window + "database: /db\nservice: {uid: 1001, exe: /opt/shop/current/shop}"
	write := auditEvent(2, openToWrite, "/opt/shop/v7/shop", "/db")
	start := auditEvent(1, execve, "/opt/shop/v7/shop", "/opt/shop/current/shop", "/lib/ld.so")
	expect(t, `suspicious [service start outside window] 1 "/opt/shop/current/shop"
normal [] 2 "/opt/shop/current/shop"
`, 0, policyText, start+write)

	// Neither a start by another name, nor a script's interpreter, is the policy's program.
	for _, start := range []string{
		auditEvent(1, execve, "/opt/shop/v7/shop", "/tmp/shop", "/lib/ld.so"),
		auditEvent(1, execve, "/opt/shop/v7/shop", "/opt/shop/current/shop", "/opt/shop/v7/shop", "/lib/ld.so"),
	} {
		expect(t, `suspicious [non-service writer] 2 "/opt/shop/v7/shop"`+"\n", 0, policyText, start+write)
	}
}
