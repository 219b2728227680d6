package enginetest

import (
	"os"
	"os/exec"
	"testing"
)

// NeedFUSE skips a test where FUSE is absent. With RADARFS_REQUIRE_FUSE set, as in CI, it never skips.
func NeedFUSE(t testing.TB) {
	t.Helper()
	if !HasFUSE() {
		t.Skip("FUSE is absent: /dev/fuse cannot be opened, or fusermount3 is needed and is not installed")
	}
}

// HasFUSE reports whether this user should be able to mount.
func HasFUSE() bool {
	if os.Getenv("RADARFS_REQUIRE_FUSE") != "" {
		return true
	}
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil || device.Close() != nil {
		return false
	}
	_, err = exec.LookPath("fusermount3")
	return err == nil || os.Geteuid() == 0
}
