package fusefs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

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
		return false, fmt.Errorf("%s: a case is already mounted here, or was and has died; run radarfs unmount %[1]s",
			mountpoint)
	}
	entries, err := os.ReadDir(mountpoint)
	if errors.Is(err, fs.ErrNotExist) {
		made = true
		err = os.Mkdir(mountpoint, 0o755)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return false, fmt.Errorf("%s: cannot mount here: %w", mountpoint, pathErr.Err)
	}
	if len(entries) > 0 {
		return false, fmt.Errorf("%s: the folder is not empty, and mounting would hide what it holds; "+
			"name an empty or a new one", mountpoint)
	}
	return made, err
}

func start(c *reconcile.Case, mountpoint string, options Options) (*Mounted, error) {
	budget, err := cache.New(cmp.Or(options.CacheSize, 256<<20))
	if err != nil {
		return nil, err
	}
	m := &Mounted{path: resolve(mountpoint), done: make(chan struct{})}
	mounted, unmounted := context.WithCancel(context.Background())
	files := newServer(newTree(mounted, c, budget, options))
	settings := fuse.MountOptions{
		FsName:                   fsName,
		Name:                     fsName,
		AllowOther:               options.AllowOther,
		MaxWrite:                 1 << 20,
		ExplicitDataCacheControl: true,
		DisableSplice:            true,
		Options:                  []string{"ro", "noexec", "default_permissions"},
		Logger:                   log.New(io.Discard, "", 0),
		DirectMount:              true,
		DirectMountFlags:         syscall.MS_RDONLY | syscall.MS_NOSUID | syscall.MS_NODEV | syscall.MS_NOATIME,
		DirectMountStrict:        fusermount() == "", // so that the error is the kernel's
	}
	fuseServer, err := fuse.NewServer(files, m.path, &settings)
	if err != nil {
		unmounted()
		budget.Close()
		return nil, mountError(mountpoint, options, err)
	}
	go func() {
		defer close(m.done)
		defer unmounted()
		fuseServer.Serve()
	}()
	go files.trimWhenIdle(m.done)
	if err := fuseServer.WaitMount(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: cannot mount: %w", mountpoint, err), m.Detach())
	}
	return m, nil
}

func mountError(mountpoint string, options Options, err error) error {
	noFUSE := func(cause string) error { return fmt.Errorf("%s: %w: %s", mountpoint, ErrNoFUSE, cause) }
	isRoot := os.Geteuid() == 0
	refusal := strings.TrimSpace(err.Error())
	switch {
	case syscall.Access(device, unix.F_OK) != nil:
		return noFUSE("there is no " + device + "; " + howToGetIt)
	case !canOpenDevice():
		return noFUSE("this user may not open " + device + "; " + howToGetIt)
	case !isRoot && fusermount() == "":
		return noFUSE("only root can mount without fusermount3; install the fuse3 package")
	case isRoot && (errors.Is(err, syscall.EPERM) || fusermount() != ""):
		return noFUSE("the system refused the mount (" + refusal + "); " + howToGetIt)
	case !isRoot && options.AllowOther:
		return fmt.Errorf("%s: cannot mount; --allow-other needs user_allow_other in /etc/fuse.conf", mountpoint)
	case !isRoot && syscall.Access(mountpoint, unix.W_OK) == nil:
		return noFUSE(fusermount() + " refused the mount, for the reason that it printed")
	}
	return fmt.Errorf("%s: cannot mount (%s); the folder must be one that you may write to", mountpoint, refusal)
}

func canOpenDevice() bool {
	file, err := os.OpenFile(device, os.O_RDWR, 0)
	return err == nil && file.Close() == nil
}
