package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/cmd/radarfs/internal/acquire/policy"
)

const (
	// A service between a commit and its log line looks like one that hides a write.
	// So a capture is taken again, a few times, unless nothing moves for quietTime.
	quietTime     = 25 * time.Millisecond
	quietAttempts = 4

	maxConfigSize = 16 << 20
)

// Capture is the files of a snapshot that has no name yet.
type Capture struct {
	store    *Store
	folder   string
	manifest manifest.Manifest
	method   policy.Method // Auto until the data file has been tried
	earlier  []*earlierLog // the earlier audit logs that it holds
	complete bool          // the audit log and the configuration have been added
}

// DataFile is the path of the captured data file.
func (c *Capture) DataFile() string { return c.manifest.DataFile(c.folder) }

// AuditLogs adds the audit log to the capture, and returns what [manifest.Manifest.AuditLogs] does.
func (c *Capture) AuditLogs() []string {
	c.addLogAndConfig()
	return c.manifest.AuditLogs(c.folder)
}

// Consistent reports whether the database's files are as they were at one moment.
func (c *Capture) Consistent() bool { return c.manifest.Consistent }

// Discard removes a capture that is not to be published.
func (c *Capture) Discard() {
	if err := os.RemoveAll(c.folder); err != nil {
		c.store.notice(err.Error())
	}
}

// Capture takes the database into a hidden folder, and notes how far its audit log reached.
// The caller publishes or discards it.
func (s *Store) Capture(ctx context.Context) (*Capture, error) {
	folder, err := os.MkdirTemp(s.dir, partialPrefix)
	if err != nil {
		return nil, err
	}
	c := &Capture{store: s, folder: folder, method: s.policy.Snapshots.Method}
	c.manifest.Version = manifest.Version
	if err := c.database(ctx); err != nil {
		c.Discard()
		return nil, err
	}
	return c, nil
}

func (c *Capture) note(text string) {
	if text != "" && !slices.Contains(c.manifest.Notes, text) {
		c.manifest.Notes = append(c.manifest.Notes, text)
	}
}

func (c *Capture) database(ctx context.Context) error {
	if c.method == policy.Command {
		err := c.fromVolume(ctx)
		if err == nil || ctx.Err() != nil {
			return err
		}
		text := fmt.Sprintf("the snapshot command failed, so the live files were taken: %v", err)
		c.store.notice(text)
		c.note(text)
		c.method = policy.Auto
	}
	err := c.fromLiveFiles(ctx)
	c.manifest.Method = string(c.method)
	return err
}

func (c *Capture) fromLiveFiles(ctx context.Context) error {
	attempts := c.store.policy.Snapshots.Attempts
	for attempt := 1; ; attempt++ {
		began, before := time.Now(), c.stamps()
		changed, err := c.pass(ctx, c.store.data)
		if err == nil && attempt == 1 && c.method == policy.Copy { // only a second pass can show that nothing changed
			began, before = time.Now(), c.stamps()
			changed, err = c.pass(ctx, c.store.data)
		}
		if err != nil {
			return err
		}
		c.markMoment()
		c.manifest.Consistent = !changed
		if c.method == policy.Reflink { // each file is of one instant, but not all of the same
			c.manifest.Consistent = len(c.manifest.Files) == 1 || slices.Equal(before[1:], c.stamps()[1:])
		}
		if !c.manifest.Consistent && attempt >= attempts {
			c.note(fmt.Sprintf("the database changed during each of %d attempts, so this copy may mix two states", attempts))
			return nil
		}
		if !c.manifest.Consistent {
			continue
		}
		time.Sleep(quietTime - time.Since(began))
		if slices.Equal(before, c.stamps()) {
			return nil
		}
		if attempt >= min(quietAttempts, attempts) {
			c.note("the database was in use, so its last commits and the audit log's last lines may not match")
			return nil
		}
	}
}

// markMoment notes the time, and how far the audit log reaches. Nothing looks at the log again until it is added.
func (c *Capture) markMoment() {
	c.manifest.Time = time.Now().UTC()
	c.store.log.follow()
}

// stamps returns the stamp of the audit log, and then those of the database's files.
func (c *Capture) stamps() []Stamp {
	s := c.store
	stamps := []Stamp{StampOf(os.Stat(s.policy.AuditLog)), StampOf(os.Stat(s.data))}
	for _, name := range OtherFileNames(s.policy, s.data) {
		stamps = append(stamps, StampOf(os.Stat(filepath.Join(filepath.Dir(s.data), name))))
	}
	return stamps
}

// pass makes the captured files equal to the database whose data file is at from, and reports whether any differed.
func (c *Capture) pass(ctx context.Context, from string) (changed bool, err error) {
	s := c.store
	var files []manifest.File
	for i, name := range append([]string{filepath.Base(from)}, OtherFileNames(s.policy, from)...) {
		file := manifest.File{Name: name, Role: manifest.Other, Source: filepath.Join(filepath.Dir(s.data), name)}
		held := &heldFile{}
		if i == 0 {
			file.Role = manifest.Data
			if from == s.data {
				held = &s.heldData
			}
		}
		src, note, err := held.open(filepath.Join(filepath.Dir(from), name))
		if i > 0 && errors.Is(err, os.ErrNotExist) {
			changed = true
			continue
		} else if err != nil {
			return false, err
		}
		c.note(note)
		differed, err := c.databaseFile(ctx, name, src)
		src.Close()
		if err != nil {
			return false, err
		}
		files = append(files, file)
		changed = changed || differed
	}
	for _, old := range c.manifest.Files {
		if !slices.Contains(files, old) {
			if err := os.Remove(filepath.Join(c.folder, old.Name)); err != nil {
				return false, err
			}
		}
	}
	changed = changed || !slices.Equal(files, c.manifest.Files)
	c.manifest.Files = files
	return changed, nil
}

func (c *Capture) databaseFile(ctx context.Context, name string, src *os.File) (changed bool, err error) {
	if err := c.store.withinBudget(name, StampOf(src.Stat()).Size); err != nil {
		return false, err
	}
	dst, err := createIn(c.folder, name)
	if err != nil {
		return false, err
	}
	defer dst.Close()
	if c.method != policy.Copy {
		err := clone(dst, src)
		switch {
		case err == nil:
			c.method = policy.Reflink
			return true, nil
		case c.store.policy.Snapshots.Method == policy.Reflink:
			return false, fmt.Errorf("no reflink of %s can be made in %s (%w); "+
				"both must lie on one XFS or Btrfs file system, or set snapshots.method to auto",
				src.Name(), c.store.dir, err)
		}
		c.method = policy.Copy
	}
	size := StampOf(src.Stat()).Size
	changed, err = mirror(ctx, dst, src, 0, size)
	return changed || StampOf(src.Stat()).Size != size, err
}

// addLogAndConfig adds the audit log, as it stood when the database was captured, and the configuration.
// A snapshot without one of them is better than none, so a failure only leaves a note.
func (c *Capture) addLogAndConfig() {
	if c.complete {
		return
	}
	c.complete = true
	p := c.store.policy
	if p.AuditLog != "" {
		c.addLog()
		c.addEarlierLogs()
	}
	for _, config := range ConfigFiles(p) {
		src, err := OpenPlain(config)
		if err != nil {
			c.note(err.Error())
			continue
		}
		if size := StampOf(src.Stat()).Size; size > maxConfigSize {
			c.note(fmt.Sprintf("%s is over %d MiB and was left out", config, maxConfigSize>>20))
		} else {
			c.addFile(manifest.File{Name: path.Join("config", config), Role: manifest.Config, Source: config}, src, size)
		}
		src.Close()
	}
}

func (c *Capture) addLog() {
	log := &c.store.log
	file, note, err := log.live.open(log.path)
	if err != nil {
		c.note(fmt.Sprintf("there is no audit log: %v", err))
		return
	}
	file.Close()
	c.note(note)
	if log.live.file == nil { // it appeared after the database was captured
		return
	}
	f := manifest.File{Name: filepath.Base(log.path), Role: manifest.AuditLog, Source: log.path}
	others := len(c.manifest.Files)
	c.addFile(f, log.live.file, log.size)
	if len(c.manifest.Files) > others && log.copy != nil && !log.isUncut() { // it was cut since the database was captured
		c.manifest.Files = c.manifest.Files[:others]
		c.addFile(f, log.copy, log.size)
	}
}

func (c *Capture) addEarlierLogs() {
	p := c.store.policy
	// An alarm comes at most Silence.After behind its write, and then waits at most a minute for its snapshot.
	c.earlier = c.store.log.wanted(p.Silence.After + 2*time.Minute)
	for i, e := range c.earlier {
		name := manifest.EarlierLogName(filepath.Base(p.AuditLog), len(c.earlier)-1-i)
		if diskUsage(c.folder)+e.size > c.store.room() { // a flooded log must not keep the database from being saved
			c.note(name + " was left out, to stay within the budget; the changes that it logs will look unlogged")
			continue
		}
		c.addFile(manifest.File{Name: name, Role: manifest.Other, Source: p.AuditLog}, e.file, e.size)
		if e.mayLackLines && e.savedAt.IsZero() {
			c.note(manifest.LinesMayBeLost)
		}
	}
}

func (c *Capture) addFile(f manifest.File, src *os.File, size int64) {
	// A manifest is JSON, which cannot spell a name that is not UTF-8.
	f.Name, f.Source = strings.ToValidUTF8(f.Name, "?"), strings.ToValidUTF8(f.Source, "?")
	for f.Name == manifest.FileName || slices.ContainsFunc(c.manifest.Files, func(other manifest.File) bool {
		return other.Name == f.Name || strings.HasPrefix(other.Name, f.Name+"/") || strings.HasPrefix(f.Name, other.Name+"/")
	}) {
		f.Name = "_" + f.Name
	}
	if err := c.store.withinBudget(f.Name, size); err != nil {
		c.note(fmt.Sprintf("%s was left out: %v", f.Source, err))
		return
	}
	dst, err := createIn(c.folder, f.Name)
	if err != nil {
		c.note(fmt.Sprintf("%s was left out: %v", f.Source, err))
		return
	}
	defer dst.Close()
	size = min(size, StampOf(src.Stat()).Size)
	if clone(dst, src) == nil {
		err = dst.Truncate(min(size, StampOf(dst.Stat()).Size))
	} else {
		_, err = mirror(context.Background(), dst, src, 0, size)
	}
	if err != nil {
		c.note(fmt.Sprintf("%s was left out: %v", f.Source, errors.Join(err, os.Remove(dst.Name()))))
		return
	}
	c.manifest.Files = append(c.manifest.Files, f)
}
