package keytable

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHuge asks for huge pages under fresh rows. Faulting small ones in costs as much as hashing the rows does.
func adviseHuge[T any](rows []Row[T]) {
	const hugePage = 2 << 20
	if size := uintptr(len(rows)) * unsafe.Sizeof(rows[0]); size >= 2*hugePage {
		// Go aligns so large an allocation to a page. It is only advice, so a refusal changes nothing.
		_ = unix.Madvise(unsafe.Slice((*byte)(unsafe.Pointer(&rows[0])), size), unix.MADV_HUGEPAGE)
	}
}
