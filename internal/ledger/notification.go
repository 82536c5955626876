package ledger

import (
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// worthKeeping is false for the ordinary notification, which needs no record: merging makes a repeat harmless.
// One with no body only names itself in events.
func worthKeeping(project *config.Project, n *purchase.Notification) bool {
	return n.Body != nil && (!n.OnlyFacts || project.ForwardNotifications != "")
}

// keepNotification records a notification once, with the jobs that it calls for.
func (u *unit) keepNotification(proof *purchase.Proof) error {
	n := proof.Notification
	key := schema.NoticeKey(u.project.ID, n.ID)
	if _, found, err := read[purchase.Notice](u, key); found || err != nil {
		return err
	}
	notice := n.Notice
	notice.Received = u.now
	item := schema.Item(key, notice)
	item.ExpiresAt = u.now.Time().Add(schema.NoticeLifetime)
	u.put(item, together)
	if err := u.tellAccount(proof); err != nil {
		return err
	}
	tokens := slices.Clone(n.Tokens)
	for i := range proof.Purchases {
		tokens = append(tokens, tokensOf(proof.Purchases[i].Transactions)...)
	}
	// A signed body cannot be kept without the token in it, so one that names a deleted customer is neither kept nor forwarded.
	if deleted, err := u.deleted(tokens...); err != nil || deleted || u.metDeleted {
		return err
	}
	for _, token := range tokens {
		mention := schema.Mention{NoticeID: n.ID}
		u.put(storage.Item{Key: mention.Key(u.project.ID, token), Data: schema.Encode(mention), ExpiresAt: item.ExpiresAt}, aheadPointers)
		u.guard(schema.DeletedKey(u.project.ID, token))
	}
	u.putBlob(key.Partition, schema.Blob{}, n.Signed, n.Body, item.ExpiresAt)

	queue := func(sort string) {
		item.Sort = sort
		item.Queue, item.DueAt = schema.OutboxQueue(schema.ShardOf(item.Key)), u.now.Time()
		u.put(item, together)
	}
	if u.project.ForwardNotifications != "" {
		queue(schema.ForwardJobSort)
	}
	if n.FollowUp != "" {
		queue(schema.JobPrefix + n.FollowUp)
	}
	return nil
}

// queueFollowUp makes a store's job due now, unless it already waits and nothing has changed.
func (u *unit) queueFollowUp(f *purchase.FollowUp, changed bool) error {
	key := storage.Key{Partition: schema.NoticeKey(u.project.ID, f.ID).Partition, Sort: schema.JobPrefix + f.Name}
	if !changed {
		if waiting, err := u.item(key); err != nil || waiting.Version != 0 {
			return err
		}
	}
	item := schema.Item(key, f.Notice)
	item.Queue, item.DueAt, item.ExpiresAt = schema.OutboxQueue(schema.ShardOf(key)), u.now.Time(), u.now.Time().Add(schema.NoticeLifetime)
	u.put(item, together)
	return nil
}
