package keytable

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// populate asks the kernel for all the memory behind new rows at once. That costs much less than a fault for each page
// as it is first written. It is only advice, so an older kernel may refuse it.
func populate[T any](rows []Row[T]) {
	memory := unsafe.Slice((*byte)(unsafe.Pointer(&rows[0])), len(rows)*int(unsafe.Sizeof(rows[0])))
	if uintptr(unsafe.Pointer(&memory[0]))%uintptr(os.Getpagesize()) == 0 {
		_ = unix.Madvise(memory, unix.MADV_POPULATE_WRITE)
	}
}
