// Package looptest gives a test a real file system of its own, on a Linux loop device.
package looptest
