package simulator

import (
	"cmp"
	"slices"
	"strconv"
	"sync"
	"time"
	_ "time/tzdata" // Apple writes each date in Pacific time too, and not every system has a zone database.
)

// row is an object of verifyReceipt or of a V1 notification in which every value is a string.
type row map[string]string

var pacific = sync.OnceValue(func() *time.Location {
	zone, err := time.LoadLocation("America/Los_Angeles")
	if err != nil {
		panic(err) // The zone is compiled in.
	}
	return zone
})

// threeWays returns a date's plain, _ms and _pst forms.
func threeWays(t time.Time) (plain, ms, pst string) {
	return t.UTC().Format(time.DateTime) + " Etc/GMT",
		strconv.FormatInt(t.UnixMilli(), 10),
		t.In(pacific()).Format(time.DateTime) + " America/Los_Angeles"
}

func (r row) date(key string, t time.Time) {
	if !t.IsZero() {
		r[key], r[key+"_ms"], r[key+"_pst"] = threeWays(t)
	}
}

func (r row) text(key, value string) {
	if value != "" {
		r[key] = value
	}
}

func (r row) offer(o Offer) {
	switch o.Type {
	case Promotional:
		r["promotional_offer_id"] = o.ID
	case OfferCode:
		r["offer_code_ref_name"] = o.ID
	default:
	}
}

func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (it *item) trial() bool { return it.offer.Type == Introductory && it.offer.Price == 0 }

func (it *item) paidIntro() bool { return it.offer.Type == Introductory && it.offer.Price > 0 }

func (p *purchase) ownership() string {
	if p.assigned {
		return "ASSIGNED"
	}
	if p.shared {
		return "FAMILY_SHARED"
	}
	return "PURCHASED"
}

// inAppRow has what the receipt itself says of a transaction.
func inAppRow(t *transaction) row {
	r := row{
		"quantity":                strconv.Itoa(t.quantity),
		"product_id":              t.product.ID,
		"transaction_id":          t.id,
		"original_transaction_id": t.purchase.id,
		"is_trial_period":         strconv.FormatBool(t.trial()),
		"in_app_ownership_type":   t.purchase.ownership(),
	}
	r.date("purchase_date", t.purchased())
	r.date("original_purchase_date", t.purchase.began)
	r.date("expires_date", t.expires)
	r.date("cancellation_date", t.cancelled())
	if t.revoked() {
		r["cancellation_reason"] = strconv.Itoa(int(t.revocation.reason))
	}
	if t.product.Kind == AutoRenewable {
		r["web_order_line_item_id"] = t.lineItem()
		r["is_in_intro_offer_period"] = strconv.FormatBool(t.paidIntro())
	}
	if t.offer.Type == Promotional {
		r.offer(t.offer)
	}
	return r
}

// latestRow adds what only Apple's server knows.
func latestRow(t *transaction) row {
	r := inAppRow(t)
	r.text("app_account_token", t.token)
	r.text("subscription_group_identifier", t.product.subscriptionGroup())
	r.offer(t.offer)
	if !t.upgraded.IsZero() {
		r["is_upgraded"] = "true"
	}
	return r
}

func (l *listing) subscriptionGroup() string {
	if l.Kind == AutoRenewable {
		return l.Group
	}
	return ""
}

func newestFirst(transactions []*transaction) []row {
	sorted := slices.Clone(transactions)
	slices.SortFunc(sorted, func(a, b *transaction) int {
		return cmp.Or(b.purchased().Compare(a.purchased()), cmp.Compare(b.id, a.id))
	})
	rows := make([]row, len(sorted))
	for i, t := range sorted {
		rows[i] = latestRow(t)
	}
	return rows
}

// flatRow is the iOS 6 style, where expires_date is in milliseconds and a restored transaction has none.
func (s *Store) flatRow(t *transaction) row {
	r := latestRow(t)
	for _, key := range []string{"expires_date", "expires_date_ms", "expires_date_pst", "app_account_token"} {
		delete(r, key)
	}
	if !t.expires.IsZero() && t.restored.IsZero() {
		r["expires_date_formatted"], r["expires_date"], r["expires_date_formatted_pst"] = threeWays(t.expires)
	}
	r["bid"], r["bvrs"] = s.config.BundleID, appVersion
	r["item_id"] = strconv.FormatInt(t.product.itemID, 10)
	r["customer_id"], r["web_order_id"] = t.purchase.account.customerID, t.purchase.webOrderID
	if s.config.Environment == Production {
		r["app_item_id"] = strconv.FormatInt(s.config.AppAppleID, 10)
		r["version_external_identifier"] = strconv.Itoa(versionExternalID)
	}
	return r
}

func pendingRows(renewals []*renewalState) []row {
	var rows []row
	for _, state := range renewals {
		r := row{
			"original_transaction_id": state.purchase.id,
			"product_id":              state.product.ID,
			"auto_renew_product_id":   state.renewTo.ID,
			"auto_renew_status":       strconv.Itoa(bit(state.autoRenew)),
		}
		if state.intent != 0 {
			r["expiration_intent"] = strconv.Itoa(state.intent)
			r["is_in_billing_retry_period"] = strconv.Itoa(bit(state.retrying()))
		}
		if state.rise != noRise {
			consent := strconv.Itoa(bit(state.rise == riseAccepted))
			r["price_consent_status"], r["price_increase_status"] = consent, consent
		}
		r.date("grace_period_expires_date", state.graceEnd)
		r.offer(state.offer)
		rows = append(rows, r)
	}
	return rows
}
