package fanotify

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"radarfs/cmd/radarfs/internal/acquire/internal/looptest"
)

// Each file system is watched beside the temporary folder's, as a database is beside its service's binary.
func TestEventsNameTheirFileAndProcess(t *testing.T) {
	for _, kind := range []string{"ext4", "xfs", "btrfs"} {
		t.Run(kind, func(t *testing.T) {
			must := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			g, err := New()
			if err != nil {
				t.Skip(err)
			}
			defer g.Close()
			folders := []string{t.TempDir(), looptest.Mount(t, kind, 320<<20)}
			if kind == "btrfs" {
				folders = append(folders, filepath.Join(folders[1], "subvolume"))
				must(exec.Command("btrfs", "subvolume", "create", folders[2]).Run())
			}
			want := map[ID]Mask{}
			for _, folder := range folders {
				file := filepath.Join(folder, "data")
				folderID, err := g.Mark(folder, Appear)
				must(err)
				must(os.WriteFile(file, nil, 0o600))
				fileID, err := g.Mark(file, Modify|CloseWrite)
				must(err)
				must(os.WriteFile(file, []byte("x"), 0o600))
				want[folderID], want[fileID] = Appear, Modify|CloseWrite
			}
			events, err := g.Read(0)
			must(err)
			got := map[ID]Mask{}
			for _, e := range events {
				if e.Mask.Has(Appear) && e.Name == "data" {
					got[e.Folder] = Appear
				} else {
					got[e.File] |= e.Mask
				}
				if e.PID != os.Getpid() {
					t.Errorf("%+v", e)
				}
			}
			for id, mask := range want {
				if got[id] != mask || len(got) != 2*len(folders) {
					t.Errorf("%q has %#x, not %#x, among %d files", id, got[id], mask, len(got))
				}
			}
		})
	}
}
