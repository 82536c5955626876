package bolt

import (
	"syscall"

	"go.etcd.io/bbolt"
)

// releasePages loses nothing, since the mapping is shared and read-only. The open transaction
// keeps bbolt from moving the mapping meanwhile. A failure only leaves the pages where they were.
func releasePages(tx *bbolt.Tx) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED)
}
