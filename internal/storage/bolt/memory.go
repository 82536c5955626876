package bolt

// readsPerRelease is small because the kernel maps many neighbours along with each page that is read.
const readsPerRelease = 32

// LimitMemory makes the table hand the file's pages back to the system's cache as it goes, where they
// would otherwise all come to count as this process's memory. It is for jobs that pass over the
// whole file once. Call it before any other method. It has an effect only on Linux.
func (s *Table) LimitMemory() { s.lowMemory = true }
