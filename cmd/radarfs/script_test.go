package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"radarfs/fusefs"
	"radarfs/internal/enginetest"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"radarfs": main}) }

// TestScripts runs the commands as a user would. A script that mounts does so at "case".
func TestScripts(t *testing.T) {
	engines, err := filepath.Abs("../../engines")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			// A script that fails leaves its mount behind.
			env.Defer(func() { _ = fusefs.Unmount(filepath.Join(env.WorkDir, "case")) })
			return unpackDemo(env.WorkDir)
		},
		Condition: func(name string) (bool, error) {
			holds, known := map[string]bool{"fuse": enginetest.HasFUSE(), "root": os.Geteuid() == 0}[name]
			if !known {
				return false, errors.New("unknown condition")
			}
			return holds, nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits,
			// fixture ENGINE NAME TO unpacks one of an engine's fixtures.
			"fixture": func(ts *testscript.TestScript, _ bool, args []string) {
				content := enginetest.Bytes(t, filepath.Join(engines, args[0], "testdata", args[1]+".zst"))
				ts.Check(os.WriteFile(ts.MkAbs(args[2]), content, 0o644))
			},
		},
	})
}

// exits STATUS COMMAND... runs a command that must end with that status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("the exit status is %d, want %s", status, args[0])
	}
}
