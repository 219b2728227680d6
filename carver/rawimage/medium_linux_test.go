package rawimage

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines"
	"radarfs/internal/enginetest"
)

func need(t *testing.T, tools ...string) {
	t.Helper()
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skip("needs", tool)
		}
	}
}

func run(t *testing.T, tool string, args ...string) string {
	t.Helper()
	out, err := exec.Command(tool, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", tool, err, out)
	}
	return strings.TrimSpace(string(out))
}

func TestDeletedFromExt4(t *testing.T) {
	need(t, "mkfs.ext4", "debugfs")
	folder := t.TempDir()
	disk := filepath.Join(folder, "disk.img")
	run(t, "mkfs.ext4", "-q", "-b", "4096", "-O", "^has_journal", disk, "64M")
	// The first file is split around the inode tables.
	writes, removals := "write "+write(t, noise(1<<20))+" filler\n", ""
	for _, s := range samples {
		// debugfs makes a hole of each blank block, which would scatter the file. So its blocks are allotted first.
		data := s.bytes(t)
		writes += "write " + write(t, noise(len(data))) + " " + s.engine + "\n"
		removals += "rm " + s.engine + "\n"
	}
	run(t, "debugfs", "-w", "-f", write(t, []byte(writes)), disk)
	file, err := os.OpenFile(disk, os.O_WRONLY, 0)
	must(t, err)
	for _, s := range samples {
		listing, err := exec.Command("debugfs", "-R", "blocks "+s.engine, disk).Output()
		must(t, err)
		blocks := strings.Fields(string(listing))
		for i, block := range slices.Collect(slices.Chunk(s.bytes(t), 4096)) {
			number, err := strconv.ParseInt(blocks[i], 10, 64)
			must(t, err)
			_, err = file.WriteAt(block, number*4096)
			must(t, err)
		}
	}
	must(t, file.Close())
	run(t, "debugfs", "-w", "-f", write(t, []byte(removals)), disk)
	if listing := run(t, "debugfs", "-R", "ls", disk); strings.Contains(listing, "lmdb") {
		t.Fatalf("the files are still there: %s", listing)
	}
	checkAllSamples(t, disk)

	t.Run("block device", func(t *testing.T) {
		need(t, "losetup")
		out, err := exec.Command("losetup", "--read-only", "--find", "--show", disk).Output()
		if err != nil {
			t.Skip("needs the right to set up a loop device:", err)
		}
		device := strings.TrimSpace(string(out))
		t.Cleanup(func() { run(t, "losetup", "--detach", device) })
		checkAllSamples(t, device)
	})
	t.Run("ewfmount", func(t *testing.T) {
		need(t, "ewfacquire", "ewfmount", "fusermount")
		enginetest.NeedFUSE(t)
		packed, mountpoint := filepath.Join(folder, "disk"), t.TempDir()
		run(t, "ewfacquire", "-u", "-q", "-c", "empty-block", "-t", packed, disk)
		_, err := Scan(enginetest.File(t, packed+".E01").Data, engines.All(), nil)
		if err == nil || !strings.Contains(err.Error(), "ewfmount") {
			t.Errorf("the E01 file itself gives %v", err)
		}
		run(t, "ewfmount", packed+".E01", mountpoint)
		t.Cleanup(func() { run(t, "fusermount", "-uz", mountpoint) })
		checkAllSamples(t, filepath.Join(mountpoint, "ewf1"))
	})
}

func TestCoreOfAProcess(t *testing.T) {
	need(t, "gcore", "dd")
	memory := allSamples(t)
	path := write(t, memory)
	// dd reads it all into one aligned buffer, and then waits on the full pipe.
	process := exec.Command("dd", "if="+path, "bs="+strconv.Itoa(len(memory)))
	pipe, err := process.StdoutPipe()
	must(t, err)
	must(t, process.Start())
	t.Cleanup(func() {
		_ = process.Process.Kill()
		_ = process.Wait()
	})
	_, err = pipe.Read(make([]byte, 1))
	must(t, err)
	pid := strconv.Itoa(process.Process.Pid)
	core := filepath.Join(t.TempDir(), "core")
	out, err := exec.Command("gcore", "-o", core, pid).CombinedOutput()
	if err != nil && strings.Contains(string(out), "ptrace") {
		t.Skipf("needs the right to trace a process: %s", out)
	} else if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	checkAllSamples(t, core+"."+pid)
	want, _ := orphans(t, path)
	if got, _ := orphans(t, core+"."+pid); len(got) != len(want) || len(want) == 0 {
		t.Errorf("%d records on loose pages, want %d", len(got), len(want))
	}
}

func TestHolesAreSkipped(t *testing.T) {
	const at, size = 100<<30 + sectorSize, 200 << 30
	path := write(t, noise(sectorSize))
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	_, err = file.WriteAt(sampleOf(t, "lmdb"), at)
	must(t, err)
	must(t, file.Truncate(size))
	must(t, file.Close())
	image := enginetest.File(t, path).Data
	holes := openHoles(image)
	defer holes.close()
	if holes.lengthAt(1<<30) == 0 {
		t.Skip("the file system does not report holes")
	}
	if finds := scanImage(t, image); len(finds) != 1 || finds[0].Offset != at || !finds[0].Complete {
		t.Errorf("%+v", finds)
	}
}

func TestUnreadableSectorsCostOnlyThemselves(t *testing.T) {
	const lost = 1 << 20
	data := sampleOf(t, "lmdb")
	readable := (len(data)>>16 + 2) << 16
	path := write(t, append(data, noise(readable+lost-len(data))...))
	mapped := enginetest.File(t, path).Data
	must(t, os.Truncate(path, int64(readable))) // reading past the new end faults, as a bad sector does
	var damage []carver.Damage
	report := func(d carver.Damage) { damage = append(damage, d) }
	finds, err := Scan(&carver.Image{Bytes: mapped.Bytes}, engines.All(), report)
	must(t, err)
	if len(finds) != 1 || !finds[0].Complete {
		t.Errorf("%+v", finds)
	}
	if len(damage) != 1 || damage[0].Offset+damage[0].Length != int64(readable+lost) ||
		damage[0].Length < lost || damage[0].Length > lost+headerWindow {
		t.Errorf("damage %v", damage)
	}
}
