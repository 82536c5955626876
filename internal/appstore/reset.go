package appstore

import (
	"cmp"
	"context"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// resetSearch is how far back in a timeline a reset is looked for. Replay is seldom more than an hour behind.
const resetSearch = 100

// resetSince reports a sandbox notification whose appAccountToken names a tester who was reset after it was signed.
// It stays in Apple's history, and storing it would hand the purchase back.
func (l *catchUp) resetSince(ctx context.Context, n *storekit.Notification) (bool, error) {
	if l.environment == purchase.Production || n.Transaction == nil || !schema.IsUUID(n.Transaction.AppAccountToken) {
		return false, nil
	}
	token := n.Transaction.AppAccountToken
	items, err := l.env.Table.Get(ctx, schema.LinkKey(l.project.ID, token))
	if err != nil {
		return false, err
	}
	linked, err := schema.Decode[string](items[0])
	if err != nil {
		return false, err
	}
	tester := schema.Customer{Project: l.project.ID, User: cmp.Or(linked, token)}
	items, err = l.env.Table.Query(ctx, storage.Range{Partition: tester.Partition(), Prefix: schema.EventPrefix, Descending: true, Limit: resetSearch})
	if err != nil {
		return false, err
	}
	events := schema.Readable[purchase.Event](items)
	signed := isotime.Of(n.EffectiveSignedDate().Time())
	return slices.ContainsFunc(events, func(ev purchase.Event) bool { return ev.Type == purchase.SandboxReset && ev.RecordedAt > signed }), nil
}
