package rig

import (
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Items returns a user's stored items under a prefix.
func (r *Rig) Items(user, prefix string) []storage.Item {
	r.T.Helper()
	c := schema.Customer{Project: r.Project.ID, User: user}
	items, err := r.Env.Table.Query(r.T.Context(), storage.Range{Partition: c.Partition(), Prefix: prefix})
	r.must(err)
	return items
}

// Damage replaces the content of a user's first item under a prefix.
func (r *Rig) Damage(user, prefix, data string) {
	r.T.Helper()
	r.DamageItem(r.Items(user, prefix)[0].Key, data)
}

// DamageItem replaces the content of a stored item.
func (r *Rig) DamageItem(key storage.Key, data string) {
	r.T.Helper()
	items, err := r.Env.Table.Get(r.T.Context(), key)
	r.must(err)
	item := items[0]
	item.Data = []byte(data)
	r.must(r.Env.Table.Commit(r.T.Context(), storage.Write{Item: item, Expect: item.Version}))
}
