package ledger

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Heads reads purchases, in order. One that is not stored is nil.
func (l *Ledger) Heads(ctx context.Context, ids ...schema.PurchaseID) ([]*schema.Head, error) {
	keys := make([]storage.Key, len(ids))
	for i, id := range ids {
		keys[i] = id.Head()
	}
	items, err := l.Table.Get(ctx, keys...)
	if err != nil {
		return nil, err
	}
	return schema.DecodeAll[*schema.Head](items)
}

// Find returns the purchases that have a transaction id or an original one, in each realm that the
// project admits, the most trusted first.
func (l *Ledger) Find(ctx context.Context, project *config.Project, transactionID string) ([]*schema.Head, error) {
	if transactionID == "" || len(transactionID) > schema.MaxIDBytes {
		return nil, nil
	}
	realms := project.Realms()
	keys := make([]storage.Key, len(realms))
	for i, realm := range realms {
		keys[i] = schema.PointerKey(project.ID, realm, transactionID)
	}
	items, err := l.Table.Get(ctx, keys...)
	if err != nil {
		return nil, err
	}
	originals, err := schema.DecodeAll[string](items)
	if err != nil {
		return nil, err
	}
	var ids []schema.PurchaseID
	for i, realm := range realms {
		ids = append(ids, schema.PurchaseID{Project: project.ID, Realm: realm, OriginalID: transactionID})
		if originals[i] != "" {
			ids = append(ids, schema.PurchaseID{Project: project.ID, Realm: realm, OriginalID: originals[i]})
		}
	}
	heads, err := l.Heads(ctx, ids...)
	return slices.DeleteFunc(heads, func(h *schema.Head) bool { return h == nil }), err
}

// History is all that is stored of one purchase.
type History struct {
	Head schema.Head
	// Purchase has every period.
	Purchase status.Purchase
	renewals []status.Renewal
}

// History reads a purchase in full, or returns [ErrNotFound].
func (l *Ledger) History(ctx context.Context, id schema.PurchaseID) (*History, error) {
	// The head sorts first, so a period that leaves it meanwhile is read twice, not missed.
	items, err := l.Table.Query(ctx, storage.Range{Partition: id.Partition()})
	if err != nil {
		return nil, err
	}
	return HistoryOf(items)
}

// HistoryOf decodes the items of a purchase's partition, which are in order.
func HistoryOf(items []storage.Item) (h *History, err error) {
	if len(items) == 0 || items[0].Sort != schema.HeadSort {
		return nil, ErrNotFound
	}
	h = &History{}
	if h.Head, err = schema.Decode[schema.Head](items[0]); err != nil {
		return nil, err
	}
	h.renewals = []status.Renewal{h.Head.Summary.Renewal}
	var older status.Purchase
	for _, item := range items[1:] {
		switch {
		case strings.HasPrefix(item.Sort, schema.PeriodPrefix):
			period, err := schema.Decode[status.Transaction](item)
			if err != nil {
				return nil, err
			}
			older.Transactions = append(older.Transactions, period)
		case strings.HasPrefix(item.Sort, schema.RenewalPrefix):
			logged, err := schema.Decode[[]status.Renewal](item)
			if err != nil {
				return nil, err
			}
			h.renewals = append(h.renewals, logged...)
		}
	}
	h.Purchase = status.Merge(h.Head.Summary, older)
	h.Purchase.Earlier.UsedIntro = false
	return h, nil
}

// At returns the purchase with the renewal info that Apple had given by an instant, for evaluating the past.
func (h *History) At(at time.Time) schema.View {
	p := h.Purchase
	p.Renewal = renewalAt(h.renewals, status.At(at))
	return schema.View{Realm: h.Head.Realm, Purchase: p}
}

// Graces returns what the store has said of grace periods, the oldest first.
func (h *History) Graces() (graces []status.Grace) {
	for _, r := range h.renewals {
		if r.Grace.Said != 0 {
			graces = append(graces, r.Grace)
		}
	}
	slices.SortFunc(graces, func(a, b status.Grace) int { return cmp.Or(cmp.Compare(a.Said, b.Said), cmp.Compare(a.End, b.End)) })
	return graces
}

// RenewalChanges returns, in order, the instants at which the renewal info of [History.At] can change,
// and those at which a grace period ends.
func (h *History) RenewalChanges() []status.Instant {
	var instants []status.Instant
	for _, r := range h.renewals {
		instants = append(instants, r.Intent.Said, r.Next.Said, r.Billing.Said, r.Grace.Said, r.Grace.End)
	}
	slices.Sort(instants)
	return slices.DeleteFunc(slices.Compact(instants), func(at status.Instant) bool { return at == 0 })
}
