// Package bolt keeps the table in one bbolt file, for a single process.
package bolt

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// ErrLocked means that another process has the file open.
var ErrLocked = errors.New("it is in use by another process; stop that one, or use another file")

var errForeign = errors.New("it is not a Counterfoil data file")

// layout is the version of the file's own structure. Each item has its own format.
const layout = 1

// Long enough for a process that was just killed to let go of the file.
const lockWait = 400 * time.Millisecond

var (
	metaBucket   = []byte("counterfoil")
	itemsBucket  = []byte("items")
	dueBucket    = []byte("due")
	expiryBucket = []byte("expiry")
	formatKey    = []byte("format")
)

// Table is a storage.Table and a storage.Scanner. It is safe for concurrent use.
type Table struct {
	db *bbolt.DB

	writer  chan struct{} // held by the caller that is writing for all who wait
	mu      sync.Mutex
	waiting []*commit

	lowMemory bool
	reads     atomic.Uint64
}

// Option changes how a file is opened.
type Option func(*bbolt.Options)

// NoSync lets a commit return before it is on disk. It is for simulations: a power cut can ruin the file.
func NoSync() Option {
	return func(o *bbolt.Options) { o.NoSync, o.NoGrowSync, o.NoFreelistSync = true, true, true }
}

// Open opens the file, creating it if need be. A file that it refuses is left as it was.
func Open(path string, options ...Option) (*Table, error) {
	db, err := open(path, options)
	switch {
	case err == nil:
		return &Table{db: db, writer: make(chan struct{}, 1)}, nil
	case errors.Is(err, bolterrors.ErrTimeout):
		err = ErrLocked
	case errors.Is(err, bolterrors.ErrInvalid):
		err = errForeign
	}
	return nil, fmt.Errorf("cannot open the data file %s: %w", path, err)
}

// Close waits for calls in progress and releases the file.
func (s *Table) Close() error { return s.db.Close() }

func open(path string, options []Option) (*bbolt.DB, error) {
	if err := inspect(path); err != nil {
		return nil, err
	}
	settings := &bbolt.Options{Timeout: lockWait, FreelistType: bbolt.FreelistMapType}
	for _, option := range options {
		option(settings)
	}
	db, err := bbolt.Open(path, 0o600, settings)
	if err != nil {
		return nil, err
	}
	if err := db.Update(prepare); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if !settings.NoSync {
		syncFolder(filepath.Dir(path))
	}
	return db, nil
}

// inspect looks at an existing file read-only, since bbolt crashes when it opens a truncated one for writing.
func inspect(path string) error {
	const smallestFile = 4 * 4096
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return errors.New("it is a folder or a device, not a file")
	case info.Size() == 0:
		return nil
	case info.Size() < smallestFile:
		return errForeign
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait, ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	// Another process may have grown the file before it let go.
	if info, err = os.Stat(path); err != nil {
		return err
	}
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("it is cut short, with %d of its %d bytes; restore it from a copy", info.Size(), tx.Size())
		}
		return checkFormat(tx)
	})
}

func checkFormat(tx *bbolt.Tx) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		if name, _ := tx.Cursor().First(); name != nil {
			return errForeign
		}
		return nil
	}
	format, err := strconv.Atoi(string(meta.Get(formatKey)))
	if err != nil {
		return errForeign
	}
	if format > layout {
		return fmt.Errorf("it has format %d: %w", format, storage.ErrNewerFormat)
	}
	return nil
}

func prepare(tx *bbolt.Tx) error {
	if err := checkFormat(tx); err != nil {
		return err
	}
	for _, name := range [][]byte{metaBucket, itemsBucket, dueBucket, expiryBucket} {
		if _, err := tx.CreateBucketIfNotExists(name); err != nil {
			return err
		}
	}
	return tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(layout)))
}

// syncFolder makes a new file's name as durable as its content, on the file systems that can sync a folder.
func syncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}
