package tabletest_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
)

func open(t *testing.T) storage.Table {
	s, err := bolt.Open(filepath.Join(t.TempDir(), "test.db"), bolt.NoSync())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestFlakyReplaysItsSeed(t *testing.T) {
	outcomes := func(seed uint64) (seen []string) {
		inner := open(t)
		flaky := tabletest.NewFlaky(inner, seed, tabletest.Faults{Conflict: 0.2, BeforeCommit: 0.2, AfterCommit: 0.2})
		for i := range 100 {
			item := tabletest.Item("p", fmt.Sprint(i))
			err := flaky.Commit(t.Context(), tabletest.Puts(item)...)
			found, _ := inner.Get(t.Context(), item.Key)
			seen = append(seen, fmt.Sprint(found[0].Version, " ", err))
		}
		return seen
	}
	first := outcomes(1)
	if !slices.Equal(first, outcomes(1)) || slices.Equal(first, outcomes(2)) {
		t.Error("the failures do not follow the seed")
	}
	slices.Sort(first)
	want := []string{"0 " + storage.ErrConflict.Error(), "0 " + tabletest.ErrInjected.Error(), "1 <nil>", "1 " + tabletest.ErrInjected.Error()}
	if got := slices.Compact(first); !slices.Equal(got, want) {
		t.Errorf("got the outcomes %q, want %q", got, want)
	}
}

func TestCountingCountsFailedCallsToo(t *testing.T) {
	flaky := tabletest.NewFlaky(open(t), 1, tabletest.Faults{Read: 1})
	counting := tabletest.NewCounting(flaky)
	items := []storage.Item{tabletest.Item("p", "a"), tabletest.Item("p", "b")}
	if _, err := counting.Get(t.Context(), tabletest.Keys(items...)...); !errors.Is(err, tabletest.ErrInjected) || flaky.Injected() != 1 {
		t.Errorf("got %v after %d injected failures", err, flaky.Injected())
	}
	flaky.SetFaults(tabletest.Faults{})
	_, queryErr := counting.Query(t.Context(), storage.Range{Partition: "p"})
	_, dueErr := counting.Due(t.Context(), storage.DueRange{Queue: "q"})
	if err := errors.Join(queryErr, dueErr, counting.Commit(t.Context(), tabletest.Puts(items...)...)); err != nil {
		t.Fatal(err)
	}
	want := tabletest.Counts{Gets: 1, Keys: 2, Queries: 1, Dues: 1, Commits: 1, Writes: 2}
	if got := counting.Take(); got != want || counting.Take().Calls() != 0 {
		t.Errorf("got %+v, want %+v and then nothing", got, want)
	}
}
