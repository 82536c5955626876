// Package tabletest holds the contract that every store adapter must meet,
// and wrappers that make a store fail or count its calls.
package tabletest

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// Subject is an empty store under test.
type Subject struct {
	storage.Table
	storage.Scanner
	// PlantNewer stores an item of version 1 as a later release would, with the format after storage.Format.
	PlantNewer func(key storage.Key)
}

// Run tests an adapter against the contract, with a new Subject for each part.
func Run(t *testing.T, open func(t *testing.T) Subject) {
	for _, part := range []struct {
		name string
		test func(suite)
	}{
		{"RoundTrip", suite.roundTrip},
		{"KeysNeverCollide", suite.keysNeverCollide},
		{"GetMany", suite.getMany},
		{"Ranges", suite.ranges},
		{"ResultsPastOnePage", suite.resultsPastOnePage},
		{"DueIndex", suite.dueIndex},
		{"DuePaging", suite.duePaging},
		{"Scan", suite.scan},
		{"Conditions", suite.conditions},
		{"Limits", suite.limits},
		{"Formats", suite.formats},
		{"NewerFormat", suite.newerFormat},
		{"RacingCommits", suite.racingCommits},
		{"CancelledContext", suite.cancelledContext},
	} {
		t.Run(part.name, func(t *testing.T) { part.test(suite{t, open(t)}) })
	}
}

type suite struct {
	t *testing.T
	Subject
}

// Item returns an item of version 1 whose data is its sort key.
func Item(partition, sort string) storage.Item {
	return storage.Item{Key: storage.Key{Partition: partition, Sort: sort}, Version: 1, Data: []byte(sort)}
}

// Puts returns writes that store the items over whatever is there.
func Puts(items ...storage.Item) []storage.Write {
	writes := make([]storage.Write, len(items))
	for i, item := range items {
		writes[i] = storage.Write{Item: item, Expect: storage.AnyVersion}
	}
	return writes
}

// Keys returns the items' keys.
func Keys(items ...storage.Item) []storage.Key {
	keys := make([]storage.Key, len(items))
	for i, item := range items {
		keys[i] = item.Key
	}
	return keys
}

func (s suite) put(items ...storage.Item) {
	s.t.Helper()
	s.commit(nil, Puts(items...)...)
}

func (s suite) commit(want error, writes ...storage.Write) {
	s.t.Helper()
	s.is(s.Commit(s.t.Context(), writes...), want)
}

// holds checks what Get returns for the items' keys.
func (s suite) holds(want ...storage.Item) {
	s.t.Helper()
	got, err := s.Get(s.t.Context(), Keys(want...)...)
	s.is(err, nil)
	same(s.t, want, got)
}

func (s suite) is(err, want error) {
	s.t.Helper()
	if !errors.Is(err, want) {
		s.t.Fatalf("got the error %v, want %v", err, want)
	}
}

func same[T any](t *testing.T, want, got []T) {
	t.Helper()
	if len(want)+len(got) == 0 {
		return
	}
	// Compared as strings, since cmp takes seconds over large byte slices.
	asText := cmp.Transformer("text", func(b []byte) string { return string(b) })
	if diff := cmp.Diff(want, got, asText); diff != "" {
		t.Fatalf("-want +got:\n%.2000s", diff)
	}
}

func absent(item storage.Item) storage.Item { return storage.Item{Key: item.Key} }
