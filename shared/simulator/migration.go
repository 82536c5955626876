package simulator

// Migrate moves a subscription to the Advanced Commerce API. The rest of its period goes on under a new original
// transaction id, which has no app account token and names the old one as previousOriginalTransactionId.
func (a *Account) Migrate(productID string) (moved Transaction, err error) {
	err = a.onSubscription(productID, func(s *Store, old *purchase) error {
		last := old.latest()
		if old.plan.phase != Active || old.running(s.now) != last || old.previous != "" || len(old.shares) > 0 || old.plan.seats > 0 || old.plan.commitment.chosen {
			return refuse("only an ordinary, unshared subscription that is active and not about to renew can be migrated")
		}
		p := s.openPurchase(a)
		p.previous, p.plan = old.id, new(*old.plan)
		it := s.addItem(p, item{product: last.product, quantity: 1, start: s.now, expires: last.expires})
		s.schedule(p)
		old.migrated, last.expires = true, s.now
		s.touch(last)
		s.expire(old, intentCancelled)
		s.notify(it.first(), "MIGRATION", "")
		moved = it.first().record()
		return nil
	})
	return moved, err
}
