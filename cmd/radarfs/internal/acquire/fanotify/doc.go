// Package fanotify tells which process touched a file, on Linux 5.9 and later.
//
// It asks for notifications only, never for permission events, so no process waits for the reader.
// Files are known by their handles, which the kernel reports without opening anything.
package fanotify
