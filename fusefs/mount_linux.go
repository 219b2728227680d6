package fusefs

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"radarfs/cache"
	"radarfs/reconcile"
)

const (
	fsName     = "radarfs"
	device     = "/dev/fuse"
	howToGetIt = "install the fuse3 package; in a container, run with --device /dev/fuse --cap-add SYS_ADMIN"
)

// Mount serves a case at a folder, which it makes if need be, and returns once the tree is ready.
// Carving that a reader has given up on may go on after unmounting, so the case should stay open.
func Mount(c *reconcile.Case, mountpoint string, options Options) (*Mounted, error) {
	if options.Warn == nil {
		options.Warn = func(string) {}
	}
	made, err := prepare(mountpoint)
	if err != nil {
		return nil, err
	}
	m, err := start(c, mountpoint, options)
	if err != nil && made {
		err = errors.Join(err, os.Remove(mountpoint))
	}
	return m, err
}

// prepare leaves an empty folder at the mount point.
func prepare(mountpoint string) (made bool, err error) {
	if isMounted(resolve(mountpoint)) {
		return false, fmt.Errorf("%s: a case is already mounted here, or was and has died; run radarfs unmount %s", mountpoint, mountpoint)
	}
	entries, err := os.ReadDir(mountpoint)
	if errors.Is(err, fs.ErrNotExist) {
		made, err = true, os.Mkdir(mountpoint, 0o755)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return false, fmt.Errorf("%s: cannot mount here: %w", mountpoint, pathErr.Err)
	}
	if len(entries) > 0 {
		return false, fmt.Errorf("%s: the folder is not empty, and mounting would hide what it holds; name an empty or a new one", mountpoint)
	}
	return made, err
}

func start(c *reconcile.Case, mountpoint string, options Options) (*Mounted, error) {
	budget, err := cache.New(cmp.Or(options.CacheSize, 256<<20))
	if err != nil {
		return nil, err
	}
	m := &Mounted{path: resolve(mountpoint), done: make(chan struct{})}
	files := newServer(newTree(c, budget, options))
	settings := fuse.MountOptions{
		FsName: fsName, Name: fsName, AllowOther: options.AllowOther, MaxWrite: 1 << 20, ExplicitDataCacheControl: true, DisableSplice: true,
		Options: []string{"ro", "noexec", "default_permissions"}, Logger: log.New(io.Discard, "", 0),
		DirectMount: true, DirectMountFlags: syscall.MS_RDONLY | syscall.MS_NOSUID | syscall.MS_NODEV | syscall.MS_NOATIME,
	}
	settings.DirectMountStrict = fusermount() == "" // so that the error is the kernel's
	fuseServer, err := fuse.NewServer(files, m.path, &settings)
	if err != nil {
		budget.Close()
		return nil, mountError(mountpoint, options, err)
	}
	go func() {
		defer close(m.done)
		fuseServer.Serve()
	}()
	go files.trimWhenIdle(m.done)
	if err := fuseServer.WaitMount(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: cannot mount: %w", mountpoint, err), m.Detach())
	}
	return m, nil
}

func mountError(mountpoint string, options Options, err error) error {
	switch {
	case syscall.Access(device, 0) != nil:
		return fmt.Errorf("%s: %w: there is no %s; %s", mountpoint, ErrNoFUSE, device, howToGetIt)
	case !canOpenDevice():
		return fmt.Errorf("%s: %w: this user may not open %s; %s", mountpoint, ErrNoFUSE, device, howToGetIt)
	case os.Geteuid() != 0 && fusermount() == "":
		return fmt.Errorf("%s: %w: only root can mount without fusermount3; install the fuse3 package", mountpoint, ErrNoFUSE)
	case os.Geteuid() == 0 && (errors.Is(err, syscall.EPERM) || fusermount() != ""):
		return fmt.Errorf("%s: %w: the system refused the mount (%s); %s", mountpoint, ErrNoFUSE, strings.TrimSpace(err.Error()), howToGetIt)
	case options.AllowOther && os.Geteuid() != 0:
		return fmt.Errorf("%s: cannot mount; --allow-other needs user_allow_other in /etc/fuse.conf", mountpoint)
	case os.Geteuid() != 0 && syscall.Access(mountpoint, 2) == nil:
		return fmt.Errorf("%s: %w: %s refused the mount, for the reason that it printed", mountpoint, ErrNoFUSE, fusermount())
	}
	return fmt.Errorf("%s: cannot mount (%s); the folder must be one that you may write to", mountpoint, strings.TrimSpace(err.Error()))
}

func canOpenDevice() bool {
	file, err := os.OpenFile(device, os.O_RDWR, 0)
	return err == nil && file.Close() == nil
}
