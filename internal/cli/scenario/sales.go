package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// This file is the App Store's other ways to sell: to groups, on a commitment, and the app itself.

const asAppTransaction = "app_transaction"

// planOptions returns how a subscription is bought, and the words for it.
func planOptions(st *step) (options []simulator.Option, words string) {
	if st.Seats > 0 {
		options, words = append(options, simulator.Seats(st.Seats)), fmt.Sprintf(" with %d seats", st.Seats)
	}
	if st.Commitment {
		options, words = append(options, simulator.Commitment()), words+" on a 12-month commitment"
	}
	return options, words
}

func (g *stage) addSeats(st *step) error {
	g.tell(Action, "%s adds %d seats to %s", st.Account, st.Seats, st.AddSeats)
	t, err := g.account(st.Account).AddSeats(st.AddSeats, st.Seats)
	if err != nil {
		return err
	}
	return g.postTransaction(st, t)
}

func (g *stage) refundSeats(st *step) error {
	g.tell(Action, "Apple refunds %d seats of %s to %s", st.Seats, st.RefundSeats, st.Account)
	return g.account(st.Account).RefundSeats(st.RefundSeats, st.Seats)
}

func (g *stage) invite(st *step) error {
	g.tell(Action, "%s gives %s a seat of %s", st.Account, st.Invite, st.Product)
	t, err := g.account(st.Account).Invite(st.Product, g.account(st.Invite))
	if err != nil {
		return err
	}
	return g.postTransaction(&step{Account: st.Invite, User: st.Invite, Proof: asJWS}, t)
}

func (g *stage) removeMember(st *step) error {
	g.tell(Action, "%s takes back the seat of %s", st.Account, st.RemoveMember)
	return g.account(st.Account).RemoveMember(st.Product, g.account(st.RemoveMember))
}

func (g *stage) migrate(st *step) error {
	g.tell(Action, "Apple moves %s of %s to Advanced Commerce, under a new original transaction id", st.Migrate, st.Account)
	_, err := g.account(st.Account).Migrate(st.Migrate)
	return err
}

func (g *stage) download(st *step) error {
	how := "for nothing"
	if g.account(st.Download).PaidForApp() {
		how = "and pays for it"
	}
	g.tell(Action, "%s gets the app %s", st.Download, how)
	return nil
}

// launch posts the proof of the download itself.
func (g *stage) launch(st *step) error {
	g.tell(Action, "the app starts on a device of %s", st.Account)
	sign := g.account(st.Account).SignedAppTransaction
	if st.Proof = st.Launch; st.Proof == asReceipt {
		sign = g.account(st.Account).Receipt
	}
	proof, err := sign()
	if err != nil {
		return err
	}
	return g.post(st, "the", proof)
}

func checkSale(doc *yamlfile.Document, path string, st *step) {
	oneOf(doc, path+".launch", &st.Launch, asAppTransaction, asReceipt)
	switch {
	case st.verb == "invite" && st.Invite == "", st.verb == "remove_member" && st.RemoveMember == "":
		doc.Addf(path+"."+st.verb, "needs the member's account")
	case doc.Has(path+".seats") && st.Seats < 1:
		doc.Addf(path+".seats", "must be 1 or more")
	case doc.Has(path+".percent") && !(st.Percent >= 0.001 && st.Percent <= 99.999):
		doc.Addf(path+".percent", "must be above 0 and below 100; leave it out to refund the whole")
	}
}

// appSettings are what a scenario may say of one app.
type appSettings struct {
	AppAppleID int64 `yaml:"app_apple_id"`
}

// adoptApps gives the project its apps' ids and paid_app settings, and chooses the app that is on sale.
func (s *Scenario) adoptApps(doc *yamlfile.Document, own *config.Project) {
	p, over := s.project, s.file.Settings
	p.PaidApp, p.Apps = cmp.Or(over.PaidApp, own.PaidApp), map[string]config.App{}
	for id, app := range own.Apps {
		p.Apps[id] = config.App{AppAppleID: app.AppAppleID, PaidApp: cmp.Or(over.PaidApp, app.PaidApp)}
	}
	for _, id := range slices.Sorted(maps.Keys(over.Apps)) {
		if p.Apps[id] = (config.App{AppAppleID: over.Apps[id].AppAppleID}); !p.HasBundleID(id) {
			p.BundleIDs = append(slices.Clone(p.BundleIDs), id)
		}
	}
	if paid := over.PaidApp; paid != nil && (len(paid.Entitlements) == 0 || paid.BoughtBefore <= 0) {
		doc.Addf("settings.paid_app", "needs entitlements and bought_before")
	}
	if s.file.App != "" && !p.HasBundleID(s.file.App) {
		doc.Addf("app", "is in neither the project's bundle_ids nor settings.apps")
	}
}
