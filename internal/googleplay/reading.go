package googleplay

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// maxLinks is how many unknown tokens are followed back from a new one, to find its owner.
const maxLinks = 5

// reading turns Google's answer about one token into a proof.
type reading struct {
	*Store
	question
	answer
	client  *playapi.Client
	project *config.Project

	proof purchase.Proof
	// stored are the heads of the token's items that exist, by original id.
	stored map[string]*schema.Head
	// said stamps the facts.
	said status.Instant
}

// read asks Google about a token. A failure is the client's error: see [failureOf].
func (s *Store) read(ctx context.Context, project *config.Project, q question, links int) (purchase.Proof, error) {
	client, err := s.Client(ctx, project)
	if err != nil {
		return purchase.Proof{}, err
	}
	a, err := s.ask(ctx, client, q)
	if err != nil {
		return purchase.Proof{}, err
	}
	r := &reading{Store: s, question: q, answer: a, client: client, project: project, stored: map[string]*schema.Head{}}
	r.proof = purchase.Proof{
		Realm: purchase.Realm{Trust: trustOf(project), Environment: a.environment()}, Source: status.Fetched, Signed: a.asked,
		Handles: map[string]purchase.Handle{}, Lineage: map[string][]string{},
	}
	if err := r.recall(ctx); err != nil {
		return r.proof, err
	}
	if a.product != nil {
		r.addProducts()
	} else {
		r.addSubscriptions()
	}
	r.addOrders(ctx)
	if err := r.addVoid(ctx); err != nil {
		return r.proof, err
	}
	if a.subscription != nil {
		r.addUnlisted()
	}
	if err := r.addLinks(ctx, links); err != nil {
		return r.proof, err
	}
	r.finish()
	return r.proof, nil
}

func (r *reading) id(originalID string) schema.PurchaseID {
	return schema.PurchaseID{Project: r.project.ID, Realm: r.proof.Realm, OriginalID: originalID}
}

// recall reads what is stored of the items. Google's answer has no history, and some of it needs the past to be understood.
func (r *reading) recall(ctx context.Context) error {
	var ids []schema.PurchaseID
	for _, product := range r.products() {
		ids = append(ids, r.id(itemID(r.token, product)))
	}
	heads, err := r.ledger.Heads(ctx, ids...)
	if err == nil && r.subscription != nil {
		heads, err = r.withUnlisted(ctx, heads)
	}
	r.said = r.asked
	now := status.At(r.env.Now())
	for _, head := range heads {
		if head == nil {
			continue
		}
		r.stored[head.Summary.OriginalID] = head
		// What is stored was asked for before now, so a stamp that is not in the past comes from a clock that stands still or runs ahead.
		if held := head.Summary.Renewal.Billing.Said; held >= now {
			r.said = max(r.said, held+1)
		}
	}
	return err
}

// withUnlisted adds the token's other stored items, since a subscription can change its product and keep its token.
func (r *reading) withUnlisted(ctx context.Context, heads []*schema.Head) ([]*schema.Head, error) {
	heads = slices.DeleteFunc(heads, func(h *schema.Head) bool { return h == nil })
	if len(heads) == 0 {
		head, err := r.find(ctx, r.project, r.token)
		if head == nil || head.Realm != r.proof.Realm {
			return nil, err
		}
		heads = append(heads, head)
	}
	var ids []schema.PurchaseID
	for _, head := range heads {
		for _, other := range othersOf(head) {
			if !slices.Contains(ids, r.id(other)) && !slices.ContainsFunc(heads, func(h *schema.Head) bool { return h.Summary.OriginalID == other }) {
				ids = append(ids, r.id(other))
			}
		}
	}
	if len(ids) == 0 {
		return heads, nil
	}
	others, err := r.ledger.Heads(ctx, ids...)
	return append(heads, others...), err
}

// wasPaid reports an item that is stored with a period.
func (r *reading) wasPaid(originalID string) bool {
	head := r.stored[originalID]
	return head != nil && len(head.Summary.Transactions) > 0
}

// blank is a purchase of the token's with no facts yet.
func (r *reading) blank(originalID string) status.Purchase {
	return status.Purchase{Store: purchase.PlayStore, Environment: r.proof.Realm.Environment, OriginalID: originalID, BundleID: r.packageName}
}

// known returns what is stored of an item's order, or nil.
func (r *reading) known(originalID, orderID string) *status.Transaction {
	if head := r.stored[originalID]; head != nil {
		return head.Summary.Find(orderID)
	}
	return nil
}

// addLinks ends the token that a paid purchase replaces, and says whose owner each new item gets.
// It does so once: the link commits together with the item's first period.
func (r *reading) addLinks(ctx context.Context, links int) error {
	var all, fresh []string
	for _, p := range r.proof.Purchases {
		all = append(all, p.OriginalID)
		if len(p.Transactions) > 0 && !r.wasPaid(p.OriginalID) {
			fresh = append(fresh, p.OriginalID)
		}
	}
	from := slices.Sorted(maps.Keys(r.stored))
	if sub := r.subscription; sub != nil && len(fresh) > 0 {
		earlier, err := r.itemsOf(ctx, cmp.Or(sub.LinkedToken, sub.ExpiredToken), links)
		if err != nil {
			return err
		}
		for _, id := range earlier {
			if from = append(from, id); sub.LinkedToken != "" {
				r.end(id, min(cmp.Or(status.At(sub.Start), r.asked), r.asked))
			}
		}
		if sub.LinkedToken != "" {
			running, err := r.stillRunning(ctx, earlier)
			if err != nil {
				return err
			}
			r.pairPlans(earlier, running)
		}
	}
	for _, id := range fresh {
		r.proof.Lineage[id] = without(from, id)
	}
	for _, id := range all {
		r.proof.Handles[id] = purchase.Handle{Token: r.token, ID: tokenID(r.token), Others: without(all, id)}
	}
	return nil
}

// stillRunning leaves out the items of the linked token that had ended before it was replaced. Google goes on listing them.
func (r *reading) stillRunning(ctx context.Context, earlier []string) ([]string, error) {
	if len(earlier) < 2 {
		return earlier, nil
	}
	var ids []schema.PurchaseID
	for _, id := range earlier {
		ids = append(ids, r.id(id))
	}
	heads, err := r.ledger.Heads(ctx, ids...)
	running := slices.Clone(earlier)
	for _, head := range heads {
		if head == nil || len(head.Summary.Transactions) == 0 {
			continue
		}
		all, billing := head.Summary.Transactions, head.Summary.Renewal.Billing
		if billing.Bridge == 0 && !billing.Retrying && !billing.Paused && all[len(all)-1].Expires+minute < status.At(r.subscription.Start) {
			running = without(running, head.Summary.OriginalID)
		}
	}
	return running, err
}

func without(ids []string, id string) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(other string) bool { return other == id })
}

// pairPlans says which purchase each new item of a replacing token carries on, so that events and the report see one subscription.
// That is the one that it was deferred behind or that Google names, or else the same product, or else one that was dropped.
func (r *reading) pairPlans(earlier, running []string) {
	linked, purchases := r.subscription.LinkedToken, r.proof.Purchases
	// named has the product that each product replaces. Google stops saying so after 60 days, and a deferred change can take longer.
	named, dropped := map[string]string{}, running
	for _, item := range r.subscription.Items {
		dropped = without(dropped, itemID(linked, item.ProductID))
		if old := item.Replaced; old != nil && old.ProductID != item.ProductID {
			named[item.ProductID], dropped = old.ProductID, without(dropped, itemID(linked, old.ProductID))
		}
	}
	for _, head := range r.stored {
		dropped = without(dropped, head.Summary.Replaces)
		if all, next := head.Summary.Transactions, productOf(head.Summary.Renewal.Next.ProductID); len(all) > 0 && next != productOf(all[0].ProductID) {
			named[next] = productOf(all[0].ProductID)
		}
	}
	for _, item := range r.subscription.Items {
		// With no name to go by, a plan that was carried here and has ended is taken to have been deferred.
		if len(named) == 0 && slices.Contains(running, itemID(linked, item.ProductID)) && !item.Expiry.IsZero() && status.At(item.Expiry) <= r.asked+minute {
			dropped = append(dropped, itemID(r.token, item.ProductID))
		}
	}
	for i := range purchases {
		p := &purchases[i]
		if len(p.Transactions) == 0 || r.wasPaid(p.OriginalID) {
			continue
		}
		product := productOf(p.Transactions[0].ProductID)
		outgoing := slices.IndexFunc(purchases, func(old status.Purchase) bool {
			return old.OriginalID == itemID(r.token, named[product]) && len(old.Transactions) > 0 && old.Transactions[0].Expires <= r.asked+minute
		})
		switch {
		case outgoing >= 0:
			old := &purchases[outgoing]
			p.Replaces, old.Replaced = old.OriginalID, old.Transactions[0].Expires
		case slices.Contains(earlier, itemID(linked, named[product])):
			p.Replaces = itemID(linked, named[product])
		case slices.Contains(running, itemID(linked, product)):
			p.Replaces = itemID(linked, product)
		case len(dropped) > 0:
			p.Replaces, dropped = dropped[0], dropped[1:]
		}
	}
	// A plan is recorded before the one that has replaced it.
	slices.SortStableFunc(purchases, func(a, b status.Purchase) int { return cmp.Compare(min(b.Replaced, 1), min(a.Replaced, 1)) })
}

// othersOf returns the other items under a head's token. A head that a repair rebuilt has lost them.
func othersOf(head *schema.Head) []string {
	if head.Handle == nil {
		return nil
	}
	return head.Handle.Others
}

// end marks another purchase as replaced.
func (r *reading) end(originalID string, at status.Instant) {
	i := slices.IndexFunc(r.proof.Also, func(p status.Purchase) bool { return p.OriginalID == originalID })
	if i < 0 {
		i, r.proof.Also = len(r.proof.Also), append(r.proof.Also, r.blank(originalID))
	}
	r.proof.Also[i].Replaced, r.proof.Also[i].Renewal.Intent = at, status.RenewalIntent{Said: r.said}
}

// itemsOf returns the original ids under an earlier token. One that is not stored is read too, so that it stays
// ended whatever is posted later, and so that its own predecessor's owner is found.
func (r *reading) itemsOf(ctx context.Context, token string, links int) ([]string, error) {
	if token == "" || token == r.token {
		return nil, nil
	}
	head, err := r.find(ctx, r.project, token)
	switch {
	case err != nil:
		return nil, err
	case head != nil && head.Realm == r.proof.Realm:
		return append([]string{head.Summary.OriginalID}, othersOf(head)...), nil
	case head != nil || links == 0:
		return nil, nil
	}
	earlier, err := r.read(ctx, r.project, question{packageName: r.packageName, token: token, sure: true}, links-1)
	if unknown(err) || err == nil && earlier.Realm != r.proof.Realm {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	r.proof.Also = slices.Concat(r.proof.Also, earlier.Also, earlier.Purchases)
	maps.Copy(r.proof.Handles, earlier.Handles)
	maps.Copy(r.proof.Lineage, earlier.Lineage)
	ids := make([]string, len(earlier.Purchases))
	for i := range ids {
		ids[i] = earlier.Purchases[i].OriginalID
	}
	return ids, nil
}

// find returns one of the stored items of a token, or nil.
func (s *Store) find(ctx context.Context, project *config.Project, token string) (*schema.Head, error) {
	heads, err := s.ledger.Find(ctx, project, tokenID(token))
	if i := slices.IndexFunc(heads, func(h *schema.Head) bool { return h.Realm.Trust == trustOf(project) }); i >= 0 {
		return heads[i], err
	}
	return nil, err
}

// finish merges each item's facts, and queues the acknowledgement.
func (r *reading) finish() {
	for i := range r.proof.Purchases {
		p := &r.proof.Purchases[i]
		*p = status.Merge(*p)
		// An answer that says nothing new keeps the stored stamps, so that a repeat writes nothing. After a
		// notification that is newer than what is stored it does not: a slower answer from before it must lose.
		head := r.stored[p.OriginalID]
		if head == nil || r.heard >= head.Summary.Renewal.Billing.Said || !sameBesideStamps(head.Summary, status.Merge(head.Summary, *p)) {
			continue
		}
		p.Renewal, p.Transactions = head.Summary.Renewal, head.Summary.Transactions[max(0, len(head.Summary.Transactions)-1):]
	}
	if r.project.GooglePlay.Acknowledges() && owed(&r.answer, r.project.Products) {
		r.proof.FollowUp = &purchase.FollowUp{Name: acknowledgement, Notice: purchase.Notice{
			ID: tokenID(r.token), Type: "ACKNOWLEDGE", Store: purchase.PlayStore, Realm: r.proof.Realm, BundleID: r.packageName,
			OriginalID: r.proof.Purchases[0].OriginalID, Signed: r.asked, Received: r.asked,
		}}
	}
}

func sameBesideStamps(a, b status.Purchase) bool {
	for _, p := range []*status.Purchase{&a, &b} {
		p.Transactions = slices.Clone(p.Transactions)
		for i := range p.Transactions {
			t := &p.Transactions[i]
			t.Said, t.FirstSaid, t.Stamps = 0, 0, status.Stamps{}
		}
		renewal := &p.Renewal
		renewal.Intent.Said, renewal.Next.Said, renewal.Billing.Said, renewal.Grace.Said = 0, 0, 0, 0
	}
	return bytes.Equal(schema.Encode(a), schema.Encode(b))
}
