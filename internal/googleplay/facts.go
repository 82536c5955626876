package googleplay

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file turns the state of a token into facts. Every part of the renewal info is stated each time,
// so the newest answer replaces the one before it whole.

const (
	minute status.Instant = 60 * 1000
	hour                  = 60 * minute
	day                   = 24 * hour

	// Google may retry a payment in silence for two days. A licence tester's month is five minutes.
	bridge, testBridge = 48 * hour, 5 * minute
)

func (r *reading) addSubscriptions() {
	for _, product := range r.products() {
		// A change of base plan can list one product twice. The item that lasts longer is the one in force.
		items := slices.DeleteFunc(slices.Clone(r.subscription.Items), func(item playapi.Item) bool { return item.ProductID != product })
		item := slices.MaxFunc(items, func(a, b playapi.Item) int { return a.Expiry.Compare(b.Expiry) })
		p := r.blank(itemID(r.token, product))
		p.Renewal = r.nothingDue()
		switch state := r.subscription.State; {
		// A token has no start until it is paid for.
		case state == playapi.StatePendingCanceled, state == playapi.StateExpired && r.subscription.Start.IsZero() && item.OrderID == "" && !r.wasPaid(p.OriginalID):
			p.Renewal.Billing.ExpirationIntent = "other"
		case state == playapi.StatePending:
		case item.Expiry.IsZero() && slices.ContainsFunc(r.subscription.Items, func(item playapi.Item) bool { return !item.Expiry.IsZero() }):
			// The next plan of a deferred change is no purchase until it starts.
			continue
		case !item.Expiry.IsZero():
			p.Transactions = []status.Transaction{r.period(p.OriginalID, &item)}
			r.judge(&p, &item)
		}
		r.proof.Purchases = append(r.proof.Purchases, p)
	}
}

// addUnlisted ends each stored item that the answer no longer gives. It is a statement like any other, and not
// a replacement, which is final: the answer may be a stale one.
func (r *reading) addUnlisted() {
	for _, id := range slices.Sorted(maps.Keys(r.stored)) {
		if !r.wasPaid(id) || slices.ContainsFunc(r.proof.Purchases, func(p status.Purchase) bool { return p.OriginalID == id }) {
			continue
		}
		all := r.stored[id].Summary.Transactions
		last, p := &all[len(all)-1], r.blank(id)
		p.Renewal = r.nothingDue()
		p.Transactions = []status.Transaction{{IDs: last.IDs, Kind: last.Kind, Start: last.Start, Expires: min(last.Expires, r.asked), Said: r.said}}
		r.proof.Purchases = append(r.proof.Purchases, p)
	}
}

func (r *reading) nothingDue() status.Renewal {
	return status.Renewal{
		Intent: status.RenewalIntent{Said: r.said}, Next: status.NextProduct{Said: r.said},
		Billing: status.Billing{Said: r.said}, Grace: status.Grace{Said: r.said},
	}
}

// period is an item's latest paid order, without its end.
func (r *reading) period(originalID string, item *playapi.Item) status.Transaction {
	sub := r.subscription
	t := status.Transaction{
		IDs: []string{cmp.Or(item.OrderID, originalID)}, ProductID: withPlan(item.ProductID, item.BasePlanID), Kind: status.AutoRenewable,
		Quantity: 1, Storefront: sub.Region, AccountToken: accountID(cmp.Or(sub.IDs.Account, sub.ExpiredIDs.Account)), Said: r.said,
	}
	if item.Prepaid {
		t.Kind = status.NonRenewing
	}
	switch item.Phase {
	case playapi.PhaseFreeTrial:
		t.PeriodType, t.OfferID = status.Trial, item.OfferID
	case playapi.PhaseIntroductory:
		t.PeriodType, t.OfferID = status.Introductory, item.OfferID
	default:
	}
	var previous *status.Transaction
	var before status.Billing
	if head := r.stored[originalID]; head != nil && len(head.Summary.Transactions) > 0 {
		previous, before = &head.Summary.Transactions[len(head.Summary.Transactions)-1], head.Summary.Renewal.Billing
		if item.BasePlanID == "" {
			t.ProductID = previous.ProductID
		}
		t.IDs = []string{cmp.Or(item.OrderID, previous.ID())}
	}
	// Google does not say when a period began. Its order does, and the earlier of the two dates is kept.
	_, number := splitOrderID(t.ID())
	switch known := r.known(originalID, t.ID()); {
	case known != nil:
		t.Start = known.Start
	case previous != nil && before.Bridge != 0 && r.asked-previous.Expires < bridge:
		t.Start = min(previous.Expires, r.asked)
	case previous == nil && number == 0 && len(r.stored) == 0 && !sub.Start.IsZero():
		t.Start = min(status.At(sub.Start), r.asked)
	default:
		t.Start = r.asked
	}
	if previous != nil && previous.ID() != t.ID() {
		t.Start = max(t.Start, previous.Start+1)
	}
	// An item that is carried into a new token has that token's first order at its next renewal.
	t.ByCustomer = previous == nil && (number == 0 || sub.LinkedToken != "" && len(r.stored) == 0 && r.asked-status.At(sub.Start) < day)
	return t
}

// judge sets the end of an item's paid time, and what is to follow it. Google moves expiryTime forward through grace,
// and again when a hold runs out, although nothing more was paid for.
func (r *reading) judge(p *status.Purchase, item *playapi.Item) {
	sub, t, renewal := r.subscription, &p.Transactions[0], &p.Renewal
	expiry, paidUntil := status.At(item.Expiry), r.asked
	var before status.Renewal
	if known := r.known(p.OriginalID, t.ID()); known != nil {
		paidUntil, before = known.Expires, r.stored[p.OriginalID].Summary.Renewal
	}
	running := sub.State == playapi.StateActive || sub.State == playapi.StateInGracePeriod
	// Google says that a plan does not renew when another is to follow it, but the subscription does.
	renewal.Intent.AutoRenew = item.AutoRenew && !item.DeferredRemoval || running && item.DeferredProductID != ""
	renewal.Next.ProductID = cmp.Or(r.deferredPlan(item), t.ProductID)
	renewal.Billing.ExpirationIntent = intents[sub.CanceledBy]
	if sub.State == playapi.StateExpired && sub.CanceledBy == playapi.CanceledByReplacement {
		// This may be heard before the successor, which has the exact time. What the customer last chose stands until then.
		p.Replaced, renewal.Intent, renewal.Next = r.asked, status.RenewalIntent{}, status.NextProduct{}
	}
	retries := bridge
	if sub.Test {
		retries = testBridge
	}
	if running && renewal.Intent.AutoRenew {
		renewal.Billing.Bridge = retries
	}
	// An expiry that moves a little once a renewal is overdue is Google retrying in silence: access, but no paid time.
	overdue := before.Billing.Bridge != 0 && !before.Billing.Retrying && paidUntil <= r.asked
	silentGrace := overdue && paidUntil < expiry && expiry <= paidUntil+retries
	switch {
	case silentGrace && sub.State == playapi.StateActive && renewal.Intent.AutoRenew:
		t.Expires, renewal.Billing.Bridge = paidUntil, expiry-paidUntil+retries
	case sub.State == playapi.StateInGracePeriod && !item.Prepaid:
		t.Expires, renewal.Billing.Retrying, renewal.Grace.End = min(paidUntil, expiry), true, expiry
	case running, sub.State == playapi.StateCanceled && expiry > r.asked:
		t.Expires = expiry
	case sub.State == playapi.StateOnHold:
		t.Expires, renewal.Billing.Retrying = min(paidUntil, expiry, r.asked), true
		if expiry <= r.asked && expiry > t.Expires {
			renewal.Grace.End = expiry
		}
	case sub.State == playapi.StatePaused:
		t.Expires, renewal.Billing.Paused, renewal.Billing.Resumes = min(expiry, r.asked), true, status.At(sub.AutoResume)
	case silentGrace || before.Billing.Retrying || before.Billing.Paused || before.Billing.ExpirationIntent != "" || sub.CanceledBy == playapi.CanceledBySystem:
		t.Expires, renewal.Grace.End = min(paidUntil, expiry, r.asked), min(before.Grace.End, expiry, r.asked)
	default:
		t.Expires = min(expiry, r.asked)
	}
}

// deferredPlan returns the plan that is to follow an item, if any. Only the item that waits names its base plan.
func (r *reading) deferredPlan(item *playapi.Item) string {
	for _, next := range r.subscription.Items {
		if next.ProductID == item.DeferredProductID && next.Expiry.IsZero() {
			return withPlan(next.ProductID, next.BasePlanID)
		}
	}
	return item.DeferredProductID
}

var intents = map[playapi.Canceler]string{
	playapi.CanceledByUser: "cancelled", playapi.CanceledBySystem: "billing_error", playapi.CanceledByDeveloper: "other", playapi.CanceledByReplacement: "other",
}

// addProducts leaves the kind to the catalogue, since Google does not say whether a product is consumable.
func (r *reading) addProducts() {
	bought := r.product
	for _, product := range r.products() {
		item := &bought.Items[slices.IndexFunc(bought.Items, func(item playapi.ProductItem) bool { return item.ProductID == product })]
		p := r.blank(itemID(r.token, product))
		p.Renewal.Billing.Said = r.said
		t := status.Transaction{
			IDs: []string{cmp.Or(bought.OrderID, p.OriginalID)}, ProductID: product, Quantity: int64(item.Quantity), ByCustomer: true,
			Start: min(cmp.Or(status.At(bought.Completed), r.asked), r.asked), Storefront: bought.Region, AccountToken: accountID(bought.IDs.Account), Said: r.said,
		}
		var known *status.Transaction
		if head := r.stored[p.OriginalID]; head != nil && len(head.Summary.Transactions) > 0 {
			// A one-time purchase has one transaction, even if its order id appears late.
			known = &head.Summary.Transactions[0]
			t.IDs = append(t.IDs, known.ID())
		}
		state := bought.State
		// Google leaves out a zero, so it takes other word of a refund to show that none is left to refund.
		if item.RefundableQuantity > 0 {
			t.RefundedQuantity = int64(max(0, item.Quantity-item.RefundableQuantity))
		} else if state == playapi.ProductPurchased && (r.unitsRefunded || known != nil && known.RefundedQuantity > 0) {
			state = playapi.ProductCancelled
		}
		switch {
		case state == playapi.ProductPurchased:
			p.Transactions = []status.Transaction{t}
		case state != playapi.ProductCancelled:
			p.Renewal.Next = status.NextProduct{ProductID: product, Said: r.said}
		case known == nil && bought.Completed.IsZero():
			p.Renewal.Next, p.Renewal.Billing.ExpirationIntent = status.NextProduct{ProductID: product, Said: r.said}, "other"
		default:
			if known == nil || known.Revoked == 0 {
				t.Revoked = r.asked
			}
			p.Transactions = []status.Transaction{t}
		}
		r.proof.Purchases = append(r.proof.Purchases, p)
	}
}

func withPlan(product, basePlan string) string {
	if basePlan == "" {
		return product
	}
	return product + ":" + basePlan
}

func productOf(plan string) string {
	product, _, _ := strings.Cut(plan, ":")
	return product
}

// accountID is the obfuscated account id as it may name a user, or empty.
func accountID(id string) string {
	if len(id) > schema.MaxAccountIDBytes || schema.CheckUserID(id) != nil {
		return ""
	}
	if schema.IsUUID(id) {
		return strings.ToLower(id)
	}
	return id
}
