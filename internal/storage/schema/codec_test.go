package schema

import (
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

type growing struct{ Added bool }

func (g *growing) Format() int {
	if g.Added {
		return 2
	}
	return 1
}

func TestAnItemHasTheFormatOfItsValue(t *testing.T) {
	item := Item(storage.Key{}, growing{Added: true})
	if byPointer := Item(storage.Key{}, &growing{Added: true}); item.StoredFormat() != 2 || byPointer.StoredFormat() != 2 {
		t.Errorf("got formats %d and %d, want 2", item.StoredFormat(), byPointer.StoredFormat())
	}
	if Fill(&item, growing{}); item.StoredFormat() != 1 {
		t.Errorf("got format %d for a value that every release reads", item.StoredFormat())
	}
}
