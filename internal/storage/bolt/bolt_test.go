package bolt

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
)

func openAt(t testing.TB, path string) *Table {
	t.Helper()
	s, err := Open(path)
	testenv.Check(t, err)
	t.Cleanup(func() { testenv.Check(t, s.Close()) })
	return s
}

func newStore(t testing.TB) *Table { return openAt(t, filepath.Join(t.TempDir(), "test.db")) }

func TestContract(t *testing.T) {
	tabletest.Run(t, func(t *testing.T) tabletest.Subject {
		s := newStore(t)
		return tabletest.Subject{Table: s, Scanner: s, PlantNewer: func(key storage.Key) {
			value := encodeItem(storage.Item{Version: 1})
			binary.BigEndian.PutUint16(value, storage.Format+1)
			testenv.Check(t, s.db.Update(func(tx *bbolt.Tx) error { return tx.Bucket(itemsBucket).Put(itemKey(key), value) }))
		}}
	})
}

// The lock belongs to the open file, so a second Open here meets it as another process would.
func TestFileHasOneUserAtATime(t *testing.T) {
	first := newStore(t)
	path, item := first.db.Path(), tabletest.Item("p", "s")
	testenv.Check(t, first.Commit(t.Context(), storage.Write{Item: item}))
	if _, err := Open(path); !errors.Is(err, ErrLocked) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v, want ErrLocked with the path", err)
	}
	testenv.Check(t, first.Close())
	found, err := openAt(t, path).Get(t.Context(), item.Key)
	if err != nil || string(found[0].Data) != "s" {
		t.Errorf("after reopening, got %v, %v", found, err)
	}
}

func TestRefusedFileIsLeftAlone(t *testing.T) {
	changed := func(change func(*bbolt.Tx) error) []byte {
		s := newStore(t)
		testenv.Check(t, s.db.Update(change))
		content, err := os.ReadFile(s.db.Path())
		testenv.Check(t, err)
		return content
	}
	large := changed(func(tx *bbolt.Tx) error { return tx.Bucket(itemsBucket).Put([]byte("k"), make([]byte, 1<<20)) })
	for name, c := range map[string]struct {
		content []byte
		want    string
	}{
		"newer": {changed(func(tx *bbolt.Tx) error {
			return tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(storage.Format+1)))
		}), "upgrade Counterfoil"},
		"another program's": {changed(func(tx *bbolt.Tx) error { return tx.DeleteBucket(metaBucket) }), "not a Counterfoil data file"},
		"short text":        {[]byte("projects: []\n"), "not a Counterfoil data file"},
		"long text":         {bytes.Repeat([]byte("projects: []\n"), 9999), "not a Counterfoil data file"},
		"truncated":         {large[:1<<19], "cut short"},
	} {
		path := filepath.Join(t.TempDir(), "test.db")
		testenv.Check(t, os.WriteFile(path, c.content, 0o600))
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
		if after, _ := os.ReadFile(path); !bytes.Equal(after, c.content) {
			t.Errorf("%s: the file was changed", name)
		}
	}
}

func lastTransaction(t *testing.T, s *Table) (id int) {
	testenv.Check(t, s.db.View(func(tx *bbolt.Tx) error { id = tx.ID(); return nil }))
	return id
}

func TestWaitingCommitsShareOneTransaction(t *testing.T) {
	s := newStore(t)
	before := lastTransaction(t, s)
	s.writer <- struct{}{} // as if a sync were in progress

	const pairs = 5
	var conflicts atomic.Int32
	var callers sync.WaitGroup
	for i := range 2 * pairs {
		callers.Go(func() {
			err := s.Commit(t.Context(), storage.Write{Item: tabletest.Item("p", strconv.Itoa(i/2))})
			if errors.Is(err, storage.ErrConflict) {
				conflicts.Add(1)
			} else if err != nil {
				t.Error(err)
			}
		})
	}
	for waiting := 0; waiting < 2*pairs; runtime.Gosched() {
		s.mu.Lock()
		waiting = len(s.waiting)
		s.mu.Unlock()
	}
	<-s.writer
	callers.Wait()

	items, err := s.Query(t.Context(), storage.Range{Partition: "p"})
	testenv.Check(t, err)
	if written := lastTransaction(t, s) - before; written != 1 || conflicts.Load() != pairs || len(items) != pairs {
		t.Errorf("got %d transactions, %d conflicts and %d items; want 1, %d and %[4]d", written, conflicts.Load(), len(items), pairs)
	}
}

func TestPurge(t *testing.T) {
	s, now := newStore(t), time.Date(2027, 3, 20, 0, 0, 0, 0, time.UTC)
	expiring := func(sort string, at time.Time) storage.Item {
		item := tabletest.Item("p", sort)
		item.ExpiresAt, item.Queue = at, "q"
		return item
	}
	var old []storage.Item
	for i := range 600 {
		old = append(old, expiring(strconv.Itoa(i), now.Add(-time.Second)))
	}
	kept := []storage.Item{expiring("0", now.Add(time.Hour)), expiring("1", time.Time{}), expiring("2", now)}
	for items := range slices.Chunk(old, storage.MaxWrites) {
		testenv.Check(t, s.Commit(t.Context(), tabletest.Puts(items...)...))
	}
	testenv.Check(t, s.Commit(t.Context(), tabletest.Puts(kept...)...))

	purged, err := s.Purge(t.Context(), now)
	testenv.Check(t, err)
	left, err := s.Query(t.Context(), storage.Range{Partition: "p"})
	testenv.Check(t, err)
	due, err := s.Due(t.Context(), storage.DueRange{Queue: "q", Until: now})
	testenv.Check(t, err)
	if purged != 597 || len(due) != len(kept) || !slices.Equal(tabletest.Keys(left...), tabletest.Keys(kept...)) {
		t.Errorf("purged %d, leaving %d items and %d due; want 597, 3 and 3", purged, len(left), len(due))
	}
}

func BenchmarkCommit(b *testing.B) {
	for _, parallel := range []int{1, 32} {
		b.Run(fmt.Sprint("callers=", parallel), func(b *testing.B) {
			s := newStore(b)
			var count atomic.Int64
			var callers sync.WaitGroup
			b.ResetTimer()
			for range parallel {
				callers.Go(func() {
					for n := count.Add(1); n <= int64(b.N); n = count.Add(1) {
						if err := s.Commit(b.Context(), storage.Write{Item: tabletest.Item("p", fmt.Sprint(n))}); err != nil {
							b.Error(err)
						}
					}
				})
			}
			callers.Wait()
		})
	}
}
