package support

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// maxReasons is how many purchases and grants one sentence names.
const maxReasons = 3

// circumstances are what a summary is written from.
type circumstances struct {
	*customer.Standing
	known, boughtLater bool
	endedGrants        []customer.Grant
	pending            []customer.Entry
	departure          *purchase.Event
}

func (c *circumstances) summary() string {
	entitlements := c.Entitlements()
	if len(entitlements) == 0 {
		return "No access: " + c.whyNot() + "."
	}
	var reasons []string
	for i := range c.Entries {
		if e := &c.Entries[i]; len(e.Entitlements) > 0 {
			reasons = append(reasons, explain(c.Standing, e))
		}
	}
	for _, g := range c.Grants {
		term := "with no end"
		if g.Until != 0 {
			term = "until " + when(g.Until)
		}
		reasons = append(reasons, g.Entitlement+" is granted "+term)
	}
	// A customer who has one thing and paid for another is the one who writes in.
	if i := slices.IndexFunc(c.Entries, c.paidForNothing); i >= 0 {
		return fmt.Sprintf("Has %s: %s; but %s.", some(entitlements, 5, ", "), some(reasons, maxReasons, "; "), explain(c.Standing, &c.Entries[i]))
	}
	if len(c.pending) > 0 {
		return fmt.Sprintf("Has %s: %s; but %s.", some(entitlements, 5, ", "), some(reasons, maxReasons, "; "), explain(c.Standing, &c.pending[0]))
	}
	return fmt.Sprintf("Has %s: %s.", some(entitlements, 5, ", "), some(reasons, maxReasons, "; "))
}

// paidForNothing reports a purchase that stands with the store, and that the project's settings make worthless.
func (c *circumstances) paidForNothing(e customer.Entry) bool {
	_, listed := c.Project.Products.Find(e.Transaction.ProductID)
	listed = listed || purchase.IsApp(e.Purchase.OriginalID)
	return e.NoLength && e.State != status.StateRevoked ||
		e.State.Status() == status.Active && (!listed || e.Withheld != "")
}

// whyNot names any fault in the settings, and the way in which access was last lost.
func (c *circumstances) whyNot() string {
	var reasons []string
	if i := slices.IndexFunc(c.Entries, c.paidForNothing); i >= 0 {
		reasons = append(reasons, explain(c.Standing, &c.Entries[i]))
	}
	if len(c.pending) > 0 {
		reasons = append(reasons, explain(c.Standing, &c.pending[0]))
	}
	if loss := c.lastLoss(); loss != "" {
		reasons = append(reasons, loss)
	}
	switch {
	case len(reasons) > 0:
		return strings.Join(reasons, "; and ")
	case len(c.Entries) > 0:
		return "this customer has bought only consumables that unlock nothing"
	case c.boughtLater:
		return "this customer had bought nothing by then"
	case c.known:
		return "this customer holds no purchase or grant"
	}
	return "this user id has never been seen, or was deleted"
}

func (c *circumstances) lastLoss() string {
	reason, latest := "", status.Instant(-1)
	consider := func(at status.Instant, text string) {
		if at > latest {
			reason, latest = text, at
		}
	}
	for i := range c.Entries {
		if e := &c.Entries[i]; !onlyCredits(c.Project, e) && !c.paidForNothing(*e) {
			consider(cmp.Or(e.CutOff(), e.End(), e.From), explain(c.Standing, e))
		}
	}
	if len(c.endedGrants) > 0 {
		g := c.endedGrants[0]
		consider(status.Instant(g.ExpiresDate), fmt.Sprintf("the grant of %s ended on %s", g.Entitlement, when(status.Instant(g.ExpiresDate))))
	}
	if c.departure != nil {
		consider(status.Instant(c.departure.RecordedAt), explainDeparture(c.departure))
	}
	return reason
}

func explainDeparture(ev *purchase.Event) string {
	to, on := strconv.Quote(ev.UserID), when(status.Instant(ev.RecordedAt))
	if ev.UserID == "" {
		to = "a customer since deleted"
	}
	if ev.Type == purchase.Merged {
		return fmt.Sprintf("this customer was merged into %s on %s", to, on)
	}
	return fmt.Sprintf("the purchase of %s was transferred to %s on %s", ev.ProductID, to, on)
}

// explain is a clause that says how one purchase stands, and why.
func explain(s *customer.Standing, e *customer.Entry) string {
	if unpaid(e.Purchase) {
		return whyUnpaid(e.Purchase)
	}
	if e.State == "" {
		return "no period of this purchase has begun"
	}
	product, listed := s.Project.Products.Find(e.Transaction.ProductID)
	subject := "the purchase of " + e.Transaction.ProductID
	if e.Transaction.Kind == status.AutoRenewable {
		subject = "the subscription to " + e.Transaction.ProductID
	}
	switch playsOwn := howOnPlay(e, status.At(s.At)); {
	case e.Withheld != "":
		return subject + " " + whyWithheld(s.Project, e)
	case purchase.IsApp(e.Purchase.OriginalID):
		return fmt.Sprintf("the app %s was bought on %s, before it became free", e.Transaction.ProductID, when(e.From))
	case e.State == status.StateRevoked:
		return subject + " " + whyRevoked(e)
	case !listed && (e.NoLength || e.State.Status() == status.Active):
		return subject + " unlocks nothing, because the product is missing from the catalogue"
	case e.NoLength:
		return subject + " unlocks nothing, because " + company(e.Purchase) + " gives no expiry and the catalogue gives the product no duration"
	case e.State.Status() == status.Active && len(product.Entitlements) == 0 && len(product.Credits) > 0:
		return subject + " gave credits"
	case e.State.Status() == status.Active && len(product.Entitlements) == 0:
		return subject + " unlocks nothing, because the catalogue gives the product no entitlements"
	case playsOwn != "":
		return subject + " " + playsOwn
	case e.State == status.StateActive:
		return subject + " " + howActive(e)
	}
	return subject + " " + howLapsed(e, status.At(s.At))
}

func whyWithheld(project *config.Project, e *customer.Entry) string {
	switch {
	case e.Withheld == customer.NotAdmitted && onPlay(e.Purchase):
		return "came from a simulator of Google Play, whose test root the project no longer trusts"
	case e.Withheld == customer.NotAdmitted:
		return fmt.Sprintf("is not Apple-signed, and the setting that admitted it (%s) is no longer on", e.Realm.Trust.Label())
	case e.Withheld == customer.FreeDownload:
		return fmt.Sprintf("was a download of the app on %s, which the project's paid_app does not count as paid for", when(e.From))
	case e.Withheld == customer.SandboxLimit:
		return "was made in the sandbox, and reached the project's sandbox_limit on " + when(e.Until)
	case project.Sandbox == config.SandboxAllowlist:
		return "was made in the sandbox, and this user is not in the project's sandbox_users"
	}
	return "was made in the sandbox, which the project's sandbox policy denies"
}

func whyRevoked(e *customer.Entry) string {
	if e.Transaction.RevocationType == "family_revoke" || e.Transaction.Ownership == status.FamilyShared {
		return "stopped being shared by the customer's family on " + when(e.RevokedAt)
	}
	if e.Transaction.Ownership == status.Assigned {
		return "was a seat in a group, which the customer left or lost on " + when(e.RevokedAt)
	}
	if e.Transaction.RevocationReason == ledger.UnknownToStore {
		return "has been withheld since " + when(e.RevokedAt) + ", because the project sets withhold_unknown"
	}
	if e.Transaction.RevocationReason == "app_issue" {
		return "was refunded on " + when(e.RevokedAt) + " for a problem with the app"
	}
	return "was refunded on " + when(e.RevokedAt)
}

func howActive(e *customer.Entry) string {
	text := "is active"
	if e.Transaction.PeriodType == status.Trial {
		text = "is in its free trial"
	}
	if e.Transaction.Ownership == status.FamilyShared {
		text += " through Family Sharing"
	}
	if e.Transaction.Ownership == status.Assigned {
		text += " through a seat in a group"
	}
	if e.Seats != nil && *e.Seats > 1 {
		text += fmt.Sprintf(" with %d seats", *e.Seats)
	}
	if e.Realm.Environment != purchase.Production {
		text += " (" + e.Realm.Environment + ")"
	}
	if i := slices.IndexFunc(e.Periods, func(p status.Period) bool { return p.UpgradedAt == e.From && p.From < e.From }); i >= 0 {
		text += " after an upgrade from " + e.Periods[i].Transaction.ProductID + ","
	}
	if e.End() == 0 {
		return text + " and never expires"
	}
	text += " until " + when(e.End())
	switch into := e.Subscription().RenewsInto; {
	case e.Transaction.Kind != status.AutoRenewable:
		return text
	case e.UpgradedAt != 0 && onPlay(e.Purchase):
		return text + ", when another purchase replaces it"
	case e.UpgradedAt != 0:
		return text + ", when an upgrade replaces it"
	case !e.AutoRenew:
		return text + " and will not renew"
	case e.Transaction.CommitmentEnd > e.Until && e.CommitmentRenews:
		return text + ", and is billed monthly in a 12-month commitment that renews on " + when(e.Transaction.CommitmentEnd)
	case e.Transaction.CommitmentEnd > e.Until:
		return text + ", and is billed monthly in a 12-month commitment that was cancelled and ends on " + when(e.Transaction.CommitmentEnd)
	case into != "" && into != e.Transaction.ProductID:
		return text + " and then renews as " + into
	}
	return text + " and then renews"
}

var expiryReasons = map[string]string{
	"cancelled":           "the customer turned off auto-renew",
	"billing_error":       "%s could not collect payment",
	"price_increase":      "the customer did not accept a price increase",
	"product_unavailable": "the product was no longer on sale",
}

func howLapsed(e *customer.Entry, at status.Instant) string {
	renewal := &e.Renewal
	switch {
	case e.State == status.StateGracePeriod:
		return fmt.Sprintf("could not be charged on %s and is in its grace period until %s", when(e.Until), when(renewal.Grace.End))
	case e.State == status.StateBillingRetry && renewal.Grace.End > e.Until:
		return fmt.Sprintf("could not be charged, its grace period ended on %s, and Apple is still retrying the payment", when(renewal.Grace.End))
	case e.State == status.StateBillingRetry:
		return fmt.Sprintf("could not be charged on %s, and Apple is still retrying the payment", when(e.Until))
	case e.UpgradedAt != 0 && e.UpgradedAt <= at:
		return fmt.Sprintf("was replaced by an upgrade on %s, and the new plan's transaction has not arrived", when(e.UpgradedAt))
	}
	text := "expired on " + when(e.End())
	switch reason := expiryReasons[renewal.Billing.ExpirationIntent]; {
	case e.Transaction.Kind != status.AutoRenewable:
		return text
	case reason != "":
		return text + " because " + strings.Replace(reason, "%s", company(e.Purchase), 1)
	case renewal.Intent.Said != 0 && !renewal.Intent.AutoRenew:
		return text + " with auto-renew off"
	}
	return text + ", and " + company(e.Purchase) + " has told of no renewal"
}

func when(at status.Instant) string { return at.Time().Format("2 Jan 2006 at 15:04 UTC") }

// sentence makes one of a clause that starts with a word of ours.
func sentence(clause string) string { return strings.ToUpper(clause[:1]) + clause[1:] + "." }

func some(all []string, n int, separator string) string {
	shown, more := first(all, n)
	text := strings.Join(shown, separator)
	if more > 0 {
		text += fmt.Sprintf("%sand %d more", separator, more)
	}
	return text
}
