package simulation

import (
	"cmp"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const notificationsPath = "/v1/notifications/" + rig.PublicKey

// appleShop is the App Store.
type appleShop struct {
	*world
	// key is the right one, whatever the project has now.
	key     *config.AppStoreAPI
	notices map[*simulator.Notification]*notice
	past    map[periodKey]*periodPast
	// acknowledged has the purchase of each transaction that was in a request answered with 2xx.
	acknowledged map[string]string
	// forged has the purchases that a forged body has named, and denying says that the last is yet to be checked.
	forged  []string
	denying bool
	// freeFrom is when the app became free, if it was ever sold.
	freeFrom time.Time
}

func newAppleShop(w *world) *appleShop {
	return &appleShop{world: w, notices: map[*simulator.Notification]*notice{}, past: map[periodKey]*periodPast{}, acknowledged: map[string]string{}}
}

func (a *appleShop) configure(c *simulator.Config) {
	c.Seed, c.Notifications, c.Environment, c.Grace, c.Deliver = a.seed, a.Format, a.Environment, a.Grace, a.notified
	c.Start = c.Start.Add(time.Duration(a.random.Int64N(int64(365 * day))))
	c.RenewalLead = pick(a.random, 0, 0, 0, day, -1)
	c.Products = append(c.Products, simulator.Product{ID: boost, Kind: simulator.Consumable, Price: 1990})
	for i := range c.Products {
		if p := &c.Products[i]; p.Kind == simulator.AutoRenewable {
			p.FamilyShareable, p.VolumeFrom, p.VolumePrice = a.chance(0.7), 4, p.Price/2
		}
		if p := &c.Products[i]; p.ID == rig.Yearly {
			p.MonthlyPrice = 3990
		}
	}
	if c.AddedSeatsShareLineItem = a.chance(0.5); a.CatchUp == "" && a.chance(0.25) {
		a.freeFrom = c.Start.Add(day)
		c.FreeFrom = a.freeFrom
	}
}

func (a *appleShop) configureProject(p *config.Project) {
	p.Products[boost] = status.Product{Kind: status.Consumable}
	if !a.freeFrom.IsZero() {
		p.PaidApp = &config.PaidApp{Entitlements: []string{classic}, BoughtBefore: config.Time(status.At(a.freeFrom))}
	}
	if a.key = p.AppStoreAPI; a.Credentials != apiKey {
		p.AppStoreAPI = nil
	}
	if a.Credentials == noCredentials {
		// Version 1 needs the shared secret. With no address, a purchase under a test root is never sent to verifyReceipt.
		p.AppleURLs.VerifyReceipt, p.AppleURLs.VerifyReceiptSandbox = "", ""
	}
}

// account is made when it is first asked for, which is also when it gets the app.
func (a *appleShop) account(p *person) *simulator.Account {
	account := a.Apple.Account(p.name)
	if id := purchase.AppPrefix + account.AppTransactionID(); account.PaidForApp() && a.titles[id] == nil {
		a.paidOutside(simulator.Transaction{OriginalTransactionID: id, Purchased: a.now()})
	}
	return account
}

func (a *appleShop) advanceTo(until time.Time) { a.Apple.AdvanceTo(until) }

var kinds = map[simulator.Kind]status.Kind{
	simulator.AutoRenewable: status.AutoRenewable, simulator.NonRenewing: status.NonRenewing, simulator.NonConsumable: status.NonConsumable,
	simulator.Consumable: status.Consumable, simulator.FreeSubscription: status.FreeSubscription,
}

func (a *appleShop) sales() (all []sale) {
	a.observe()
	for _, p := range a.people {
		transactions := a.account(p).Transactions()
		for _, purchase := range a.account(p).Purchases() {
			t := transactions[slices.IndexFunc(transactions, func(t simulator.Transaction) bool { return t.ID == purchase.TransactionID })]
			s := sale{
				id: purchase.OriginalTransactionID, shop: a, buyer: p, product: purchase.ProductID, kind: kinds[purchase.Kind],
				bought: t.Purchased, units: t.Quantity, everRefunded: a.past[keyOf(t)].revocations > 0,
				state: states[purchase.State], expires: purchase.Expires, autoRenew: purchase.AutoRenew, familyShared: purchase.FamilyShared,
			}
			if a.allowFor(&s, purchase, t, transactions); s.state == status.StateRevoked {
				s.refunded = cmp.Or(float64(t.RefundedShare)/status.WholeShare, 1)
			}
			s.seats, s.commitment = termsOf(purchase)
			all = append(all, s)
		}
		if a.account(p).PaidForApp() {
			all = append(all, sale{id: a.appID(p), shop: a, buyer: p, product: rig.BundleID, kind: status.NonConsumable, units: 1, state: status.StateActive})
		}
	}
	return all
}

func (a *appleShop) proofs(p *person, of ...sale) (all []proof) {
	for _, s := range of {
		if s.id == a.appID(p) {
			all = append(all, a.appProof(p))
			continue
		}
		own := slices.DeleteFunc(a.account(p).Transactions(), func(t simulator.Transaction) bool { return t.OriginalTransactionID != s.id })
		// A device shows the period that is running, and not a later one that was charged early and refunded.
		if last := own[len(own)-1]; len(own) > 1 && !last.Revoked.IsZero() && last.Purchased.After(a.now()) {
			own = own[:len(own)-1]
		}
		if all = append(all, a.proofOf(p, own[len(own)-1].ID)); p.receipts {
			break
		}
	}
	return all
}

// proofOf returns what a person's app would send now for a transaction.
func (a *appleShop) proofOf(p *person, transactionID string) proof {
	shown := slices.DeleteFunc(a.account(p).Transactions(), func(t simulator.Transaction) bool {
		return p.receipts && t.Kind == simulator.Consumable && t.Finished || !p.receipts && t.ID != transactionID
	})
	held := proof{signed: a.Apple.Now(), stored: func() {
		for _, t := range shown {
			a.acknowledged[t.ID] = t.OriginalTransactionID
		}
	}}
	for _, t := range shown {
		if !slices.Contains(held.sales, t.OriginalTransactionID) {
			held.sales = append(held.sales, t.OriginalTransactionID)
		}
	}
	if p.receipts && a.account(p).PaidForApp() {
		held.sales = append(held.sales, a.appID(p))
	}
	if p.receipts {
		held.field, held.text = "receipt_data", a.Receipt(p.name)
	} else {
		held.field, held.text = "signed_transaction_info", a.JWS(p.name, transactionID)
	}
	return held
}

func headline(n *simulator.Notification) string {
	return n.Type + " " + n.Subtype + " of " + n.Date.Format(time.DateTime) + " for " + n.TransactionID + " of " + n.OriginalTransactionID
}

// notified takes each of Apple's attempts at a notification.
func (a *appleShop) notified(n *simulator.Notification) error {
	if a.notices[n] == nil {
		a.notices[n] = &notice{
			headline: headline(n), date: n.Date,
			request: func() request {
				body, err := n.Body()
				a.must(err)
				return request{notificationsPath, body}
			},
			stored: func() {
				if a.acknowledged[n.TransactionID] = n.OriginalTransactionID; a.pinned.Equal(n.Date) && !a.denying {
					a.compareStatus(n)
				}
			},
		}
	}
	return a.send(a.notices[n])
}
