package report

import (
	"context"
	"errors"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// cursor is how far a segment of the table has been read. It is never inside a purchase.
type cursor struct {
	After storage.Key `json:"a,omitzero"`
	Done  bool        `json:"d,omitempty"`
}

// eachPurchase visits the items of each purchase in a segment, and moves the cursor past it.
// Once it has got somewhere, it stops when it has done enough.
func eachPurchase(ctx context.Context, table storage.Table, segment storage.Segment, at *cursor, enough func() bool, visit func([]storage.Item) error) error {
	pager, ok := table.(storage.Pager)
	if !ok {
		return errors.New("this table cannot be scanned")
	}
	var pending []storage.Item
	flushBefore := func(partition string) error {
		if len(pending) == 0 || pending[0].Partition == partition {
			return nil
		}
		if err := visit(pending); err != nil {
			return err
		}
		at.After, pending = pending[len(pending)-1].Key, pending[:0]
		return nil
	}
	start := *at
	for segment.After = at.After; !at.Done && (*at == start || !enough()); {
		items, next, err := pager.ScanPage(ctx, segment)
		if err != nil {
			return err
		}
		for _, item := range items {
			if err := flushBefore(item.Partition); err != nil {
				return err
			}
			pending = append(pending, item)
		}
		if err := flushBefore(next.Partition); err != nil {
			return err
		}
		if segment.After = next; len(pending) == 0 {
			*at = cursor{After: next, Done: next == storage.Key{}}
		}
	}
	return nil
}

// maxPlans bounds how many changes of plan are followed back.
const maxPlans = 100

// replacedSales returns the sales of the purchases that a Google Play purchase took over from, the oldest first.
func replacedSales(ctx context.Context, table storage.Table, project *config.Project, h *ledger.History) (sales []sale, err error) {
	var chain []*ledger.History
	for id := h.Head.ID(project.ID); h.Purchase.Replaces != "" && len(chain) < maxPlans; {
		id.OriginalID = h.Purchase.Replaces
		items, err := table.Query(ctx, storage.Range{Partition: id.Partition()})
		if err != nil {
			return nil, err
		}
		if h, err = ledger.HistoryOf(items); errors.Is(err, ledger.ErrNotFound) || schema.IsDamaged(err) {
			break
		} else if err != nil {
			return nil, err
		}
		chain = append(chain, h)
	}
	for _, h := range slices.Backward(chain) {
		sales = salesOf(h, sales, project.Products)
	}
	return sales, nil
}
