package googleplay

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const (
	// quickOrders is how long a post or a notification waits for a price. The next check reads it otherwise.
	quickOrders, thoroughOrders = 1500 * time.Millisecond, 15 * time.Second
	// maxOrders is ten years of weekly renewals.
	maxOrders = 520
	// asCharged stamps what an order says. It is the period as it was charged, so any answer about the token overrules it.
	asCharged status.Instant = 1
)

// splitOrderID returns the first order's id, and how many renewals after it an order is. The first renewal ends in "..0".
func splitOrderID(id string) (first string, number int) {
	first, suffix, _ := strings.Cut(id, "..")
	if n, err := strconv.ParseUint(suffix, 10, 16); err == nil {
		return first, int(n) + 1
	}
	return id, 0
}

func orderID(first string, number int) string {
	if number == 0 {
		return first
	}
	return first + ".." + strconv.Itoa(number-1)
}

func hasOrder(t *status.Transaction) bool { return !strings.HasPrefix(t.ID(), "gp_") }

// addOrders adds prices and refunds, and the periods that came and went unheard. It never fails: access does not wait for an order.
func (r *reading) addOrders(ctx context.Context) {
	var latest, all []string
	for _, p := range r.proof.Purchases {
		if len(p.Transactions) == 0 || !hasOrder(&p.Transactions[0]) {
			continue
		}
		t := &p.Transactions[0]
		if known := r.known(p.OriginalID, t.ID()); r.thorough || r.void != nil || known == nil || t.RefundedQuantity > known.RefundedQuantity {
			latest = append(latest, t.ID())
		}
		for first, n := splitOrderID(t.ID()); r.thorough && n >= 0 && len(all) < maxOrders; n-- {
			all = append(all, orderID(first, n))
		}
	}
	if r.void != nil && r.void.orderID != "" {
		latest = append(latest, r.void.orderID)
	}
	limit := quickOrders
	if r.thorough {
		limit = thoroughOrders
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	orders, err := r.fetchOrders(ctx, slices.Concat(latest, all))
	if err != nil && len(all) > 0 {
		// One id that Google does not know fails them all.
		orders, err = r.fetchOrders(ctx, latest)
	}
	if err != nil {
		r.env.Log.WarnContext(ctx, "an order could not be read, so its price is not known yet", "project", r.project.ID, "error", err.Error())
	}
	for _, order := range orders {
		// An item that is carried into a new token keeps its old order, which the old token has already counted.
		if order.Token == "" || order.Token == r.token {
			r.addOrder(order)
		}
	}
}

func (r *reading) fetchOrders(ctx context.Context, ids []string) ([]*playapi.Order, error) {
	slices.Sort(ids)
	switch ids = slices.Compact(ids); len(ids) {
	case 0:
		return nil, nil
	case 1:
		order, err := r.client.Order(ctx, r.packageName, ids[0])
		if err != nil {
			return nil, err
		}
		return []*playapi.Order{order}, nil
	}
	return r.client.Orders(ctx, r.packageName, ids)
}

func (r *reading) addOrder(order *playapi.Order) {
	if order.State == playapi.OrderPending || order.State == playapi.OrderCanceled {
		return
	}
	for _, line := range order.Items {
		i := slices.IndexFunc(r.proof.Purchases, func(p status.Purchase) bool { return p.OriginalID == itemID(r.token, line.ProductID) })
		if i < 0 || len(r.proof.Purchases[i].Transactions) == 0 {
			continue
		}
		p := &r.proof.Purchases[i]
		current := &p.Transactions[0]
		paid := line.Total
		if len(order.Items) == 1 {
			paid = cmp.Or(order.Total, paid)
		}
		_, number := splitOrderID(order.ID)
		t := status.Transaction{
			IDs: []string{order.ID}, ProductID: withPlan(line.ProductID, line.BasePlanID), Kind: current.Kind, Quantity: current.Quantity,
			Start: min(status.At(line.PeriodStart), r.asked), Expires: status.At(line.PeriodEnd), ByCustomer: number == 0 && (r.subscription == nil || r.subscription.LinkedToken == ""),
			Price: status.Money{Milliunits: paid.Micros / 1000, Currency: paid.Currency}, Storefront: current.Storefront, Said: asCharged,
		}
		t.Charged = status.At(order.Processed)
		if !line.PeriodStart.IsZero() && line.PeriodEnd.After(line.PeriodStart) {
			t.Term = status.Instant(line.PeriodEnd.Sub(line.PeriodStart).Milliseconds())
		}
		for _, refund := range order.Refunds {
			share := float64(refund.Total.Micros) * float64(paid.Micros) / float64(max(order.Total.Micros, 1))
			t.Refunds = append(t.Refunds, status.Refund{At: status.At(refund.Time), Milliunits: int64(math.Round(share / 1000))})
		}
		if number == 0 && paid.Micros == 0 && line.OfferID != "" && r.subscription != nil && r.subscription.LinkedToken == "" {
			t.PeriodType, t.OfferID = status.Trial, line.OfferID
		}
		switch isCurrent := slices.Contains(current.IDs, order.ID); {
		case isCurrent && t.Expires != 0 && r.known(p.OriginalID, order.ID) == nil && p.Renewal.Billing.Retrying:
			// First seen in grace or on hold, where only the order says when the paid time ended.
			current.Expires = min(t.Expires, cmp.Or(p.Renewal.Grace.End, r.asked), max(current.Expires, p.Renewal.Grace.End))
		case isCurrent:
		case t.Start == 0 || t.Expires == 0 || t.Start >= current.Start:
			continue
		}
		p.Transactions = append(p.Transactions, t)
	}
}

// addVoid revokes the order that Google has voided, in each item that it paid for.
func (r *reading) addVoid(ctx context.Context) error {
	if r.void == nil || r.void.orderID == "" && r.subscription != nil && r.subscription.State != playapi.StateExpired {
		return nil
	}
	// An add-on can be refunded alone, and the items that share its order then run on.
	shares := func(p status.Purchase) bool {
		return r.subscription != nil && len(p.Transactions) > 0 && p.Transactions[0].ID() == r.void.orderID
	}
	runs := func(p status.Purchase) bool { return max(p.Transactions[0].Expires, p.Renewal.Grace.End) > r.asked }
	inPart := slices.ContainsFunc(r.proof.Purchases, func(p status.Purchase) bool { return shares(p) && !runs(p) })
	for i := range r.proof.Purchases {
		p := &r.proof.Purchases[i]
		if len(p.Transactions) == 0 || inPart && shares(*p) && runs(*p) {
			continue
		}
		v := *r.void
		if v.orderID == "" || r.product != nil {
			v.orderID = p.Transactions[0].ID()
		}
		if len(r.proof.Purchases) > 1 {
			// The list does not say which items an order that is not known paid for.
			v.purchased = 0
		}
		if err := r.revoke(ctx, r.id(p.OriginalID), p, v, r.asked); err != nil {
			return err
		}
	}
	return nil
}

// revoke adds a void to the facts of one item, unless it is stored already or the order is not the item's.
func (s *Store) revoke(ctx context.Context, id schema.PurchaseID, facts *status.Purchase, v void, now status.Instant) error {
	var stored *status.Transaction
	history, err := s.ledger.History(ctx, id)
	if err == nil {
		stored = history.Purchase.Find(v.orderID)
	} else if !errors.Is(err, ledger.ErrNotFound) {
		return err
	}
	at := min(cmp.Or(v.at, now), now)
	switch t := facts.Find(v.orderID); {
	case stored != nil && stored.Revoked != 0:
	case t != nil:
		t.Revoked = at
	case stored != nil:
		voided := *stored
		voided.Revoked = at
		facts.Transactions = append(facts.Transactions, voided)
	case v.purchased != 0 && len(facts.Transactions) > 0 && v.purchased < facts.Transactions[0].Start:
		current := &facts.Transactions[0]
		facts.Transactions = append(facts.Transactions, status.Transaction{
			IDs: []string{v.orderID}, ProductID: current.ProductID, Kind: current.Kind, Start: v.purchased, Expires: v.purchased, Revoked: at, Said: asCharged,
		})
	}
	return nil
}
