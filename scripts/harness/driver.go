//go:build linux

package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A driver is a process that runs one real engine. It serves one database after another until it is killed.
// It reads steps, each a line of words with tabs between them, and answers each with a line, except put and delete:
//
//	open FOLDER TIME OPTION...   open or create the database, recovering it if need be
//	put COLLECTION KEY VALUE     write in a transaction, which begins with its first write
//	delete COLLECTION KEY
//	commit TIME, abort           end the transaction; TIME is the log's clock, in seconds since 1970
//	ping                         do nothing; the answer shows that the writes before it were made
//	pin, unpin                   begin and end a long-lived reader
//	checkpoint, compact          the engine's own maintenance
//	backup FOLDER                begin a backup with the engine's own tool, of the state at this moment
//	finish_backup                wait for its end; there may be commits in between
//	list                         answer with every live value, as the engine itself reads it
//	close
//
// A driver that meets an error says why on its standard error, and exits.
type driver struct {
	process  *exec.Cmd
	steps    *bufio.Writer
	pipe     *os.File // that the answers come from
	answers  *bufio.Reader
	messages bytes.Buffer
}

// stepTimeout is far more than any step takes, so that only a driver that hangs meets it.
const stepTimeout = 2 * time.Minute

func startDriver(command []string) (*driver, error) {
	d := &driver{process: exec.Command(command[0], command[1:]...)}
	// In a group of its own, so that one signal kills a server that it has started as well.
	d.process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	d.process.Stderr = &d.messages
	input, err := d.process.StdinPipe()
	if err != nil {
		return nil, err
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer writer.Close()
	d.process.Stdout = writer
	d.steps = bufio.NewWriter(input)
	d.pipe = reader
	d.answers = bufio.NewReader(reader)
	return d, d.process.Start()
}

// send queues a step. A failure to write it shows when its answer is awaited.
func (d *driver) send(words ...string) { _, _ = d.steps.WriteString(strings.Join(words, "\t") + "\n") }

func (d *driver) await() (string, error) {
	err := errors.Join(d.steps.Flush(), d.pipe.SetReadDeadline(time.Now().Add(stepTimeout)))
	var answer string
	if err == nil {
		answer, err = d.answers.ReadString('\n')
	}
	if err != nil {
		d.kill()
		return "", fmt.Errorf("the driver failed: %w: %s", err, bytes.TrimSpace(d.messages.Bytes()))
	}
	return strings.TrimSuffix(answer, "\n"), nil
}

// kill sends SIGKILL to the driver and to what it started, and waits until all of them are gone.
func (d *driver) kill() {
	if !d.alive() {
		return
	}
	group := -d.process.Process.Pid
	_ = unix.Kill(group, unix.SIGKILL)
	_ = d.process.Wait() // its error is the signal
	for {                // main has asked to inherit the orphans
		if _, err := unix.Wait4(group, nil, 0, nil); err != nil && !errors.Is(err, unix.EINTR) {
			break
		}
	}
	_ = d.pipe.Close()
}

func (d *driver) alive() bool {
	return d != nil && d.process.Process != nil && d.process.ProcessState == nil
}

// killWhileWriting sends the queued step, and kills the driver as soon as it has been seen to write to one of the
// folders so many times. If it answers first, it is killed then.
func (d *driver) killWhileWriting(writes int, folders []string) error {
	defer d.kill()
	events, err := unix.InotifyInit1(unix.IN_CLOEXEC)
	if err != nil {
		return err
	}
	defer unix.Close(events)
	for _, folder := range folders {
		if _, err := unix.InotifyAddWatch(events, folder, unix.IN_MODIFY); err != nil {
			return err
		}
	}
	watched := []unix.PollFd{{Fd: int32(events), Events: unix.POLLIN}, {Fd: int32(d.pipe.Fd()), Events: unix.POLLIN}}
	if err := d.steps.Flush(); err != nil {
		return err
	}
	for buffer := make([]byte, 4096); writes > 0; writes-- {
		_, err := unix.Poll(watched, int(stepTimeout.Milliseconds()))
		if err != nil || watched[0].Revents == 0 {
			break
		}
		_, _ = unix.Read(events, buffer)
	}
	// Closing the watch takes milliseconds, so the signal must not wait for that.
	d.kill()
	return nil
}
