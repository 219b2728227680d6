package looptest

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// Mount returns a new file system, or skips the test where there can be none.
func Mount(t *testing.T, kind string, size int64) string {
	if _, err := exec.LookPath("mkfs." + kind); err != nil || os.Geteuid() != 0 {
		t.Skipf("needs root and mkfs.%s", kind)
	}
	image, dir := filepath.Join(t.TempDir(), "image"), t.TempDir()
	if err := os.WriteFile(image, nil, 0o600); err != nil || os.Truncate(image, size) != nil {
		t.Fatal("cannot make the image", err)
	}
	if out, err := exec.Command("mkfs."+kind, "-q", image).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if out, err := exec.Command("mount", "-o", "loop", image, dir).CombinedOutput(); err != nil {
		t.Skipf("cannot mount a loop device: %s", out)
	}
	t.Cleanup(func() {
		if err := unix.Unmount(dir, unix.MNT_DETACH); err != nil {
			t.Error(err)
		}
	})
	return dir
}
