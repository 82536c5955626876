package customer

import (
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Answer is the body of GET /v1/subscriptions.
type Answer struct {
	UserID        string         `json:"user_id"`
	Status        status.Status  `json:"status"`
	Entitlements  []string       `json:"entitlements"`
	Subscriptions []Subscription `json:"subscriptions"`
	Grants        []Grant        `json:"grants"`
	Balances      []Balance      `json:"balances"`
	// IntroOfferEligibility covers the groups that the catalogue or the customer's purchases name.
	// Only production counts. TestIntroOfferEligibility is the same for the groups that they have bought in elsewhere.
	IntroOfferEligibility     map[string]bool `json:"intro_offer_eligibility"`
	TestIntroOfferEligibility map[string]bool `json:"sandbox_intro_offer_eligibility,omitempty"`
	// Verified is present, and false, only while verification is off.
	Verified *bool `json:"verified,omitempty"`
	// Truncated says that a list was cut short. Status and Entitlements still take in everything.
	Truncated bool `json:"truncated,omitempty"`
}

// Subscription is one purchase in an answer.
type Subscription struct {
	ProductID             string        `json:"product_id"`
	Status                status.Status `json:"status"`
	State                 status.State  `json:"state"`
	CurrentPeriodEnd      isotime.Time  `json:"current_period_end"`
	AutoRenewEnabled      bool          `json:"auto_renew_enabled"`
	OriginalTransactionID string        `json:"original_transaction_id"`
	Environment           string        `json:"environment"`

	Store              string       `json:"store"`
	TransactionID      string       `json:"transaction_id"`
	CurrentPeriodStart isotime.Time `json:"current_period_start"`
	Entitlements       []string     `json:"entitlements"`
	ProductType        status.Kind  `json:"product_type"`

	PeriodType        status.PeriodType `json:"period_type,omitempty"`
	OfferID           string            `json:"offer_id,omitempty"`
	OwnershipType     status.Ownership  `json:"ownership_type,omitempty"`
	SubscriptionGroup string            `json:"subscription_group,omitempty"`
	RenewsInto        string            `json:"renews_into,omitempty"`
	GracePeriodEnd    isotime.Time      `json:"grace_period_end,omitempty"`
	AutoResumeDate    isotime.Time      `json:"auto_resume_date,omitempty"`
	RefundedQuantity  int64             `json:"refunded_quantity,omitempty"`
	ExpirationIntent  string            `json:"expiration_intent,omitempty"`
	PriceConsent      string            `json:"price_consent,omitempty"`
	RevocationDate    isotime.Time      `json:"revocation_date,omitempty"`
	RevocationReason  string            `json:"revocation_reason,omitempty"`
	RevocationType    string            `json:"revocation_type,omitempty"`
	// RevocationPercentage is the share refunded, where 100000 is all.
	RevocationPercentage int64 `json:"revocation_percentage,omitempty"`
	// Seats is how many stand, for the buyer of a group's subscription.
	Seats *int64 `json:"seats,omitempty"`
	// BillingPlan is "monthly" in a 12-month commitment. The months up to its end are billed whether or not it renews.
	BillingPlan      string       `json:"billing_plan,omitempty"`
	CommitmentEnd    isotime.Time `json:"commitment_end,omitempty"`
	CommitmentRenews *bool        `json:"commitment_renews,omitempty"`
	// Price is what was paid for the period, in thousandths of Currency's unit.
	Price    *int64 `json:"price,omitempty"`
	Currency string `json:"currency,omitempty"`

	Trust    string   `json:"trust,omitempty"`
	Verified *bool    `json:"verified,omitempty"`
	Withheld Withheld `json:"withheld,omitempty"`
}

// Grant is an entitlement given with the secret key.
type Grant struct {
	Entitlement string       `json:"entitlement"`
	GrantedAt   isotime.Time `json:"granted_at"`
	ExpiresDate isotime.Time `json:"expires_date"`
}

// Balance is one kind of credit in one environment.
type Balance struct {
	Name        string `json:"name"`
	Amount      int64  `json:"amount"`
	Environment string `json:"environment"`
	Trust       string `json:"trust,omitempty"`
}

// Answer renders the standing for the public route.
func (s *Standing) Answer() Answer {
	a := Answer{
		UserID: s.User, Status: status.None, Entitlements: s.Entitlements(),
		Subscriptions: make([]Subscription, 0, len(s.Entries)), Grants: []Grant{}, Balances: Balances(s.Balances...),
		IntroOfferEligibility: map[string]bool{},
		Verified:              FalseIf(s.Project.SkipVerification),
	}
	for _, product := range s.Project.Products {
		if product.Group != "" {
			a.IntroOfferEligibility[product.Group] = true
		}
	}
	for i := range s.Entries {
		e := &s.Entries[i]
		if !s.Listed(e) {
			continue
		}
		a.Subscriptions = append(a.Subscriptions, e.Subscription())
		if a.Status == status.None || e.State.Status() == status.Active {
			a.Status = e.State.Status()
		}
		if e.Group != "" {
			a.noteIntro(e)
		}
	}
	for _, grant := range s.Grants {
		a.Grants = append(a.Grants, Grant{grant.Entitlement, isotime.Time(grant.From), isotime.Time(grant.Until)})
		a.Status = status.Active
	}
	return a
}

func (a *Answer) noteIntro(e *Entry) {
	note := func(groups map[string]bool, used bool) {
		eligible, seen := groups[e.Group]
		groups[e.Group] = !used && (eligible || !seen)
	}
	production := e.Realm.Environment == purchase.Production
	if note(a.IntroOfferEligibility, e.UsedIntro && production); production {
		return
	}
	if a.TestIntroOfferEligibility == nil {
		a.TestIntroOfferEligibility = map[string]bool{}
	}
	note(a.TestIntroOfferEligibility, e.UsedIntro)
}

// Limit keeps at most so many subscriptions: that of an original id if one is given, then those that give access.
func (a Answer) Limit(records int, originalID string) Answer {
	if len(a.Subscriptions) > records {
		rank := func(s Subscription) int {
			return slices.Index([]bool{s.OriginalTransactionID == originalID, len(s.Entitlements) > 0, s.Status == status.Active, true}, true)
		}
		slices.SortStableFunc(a.Subscriptions, func(x, y Subscription) int { return rank(x) - rank(y) })
		// The copy lets the rest be freed.
		a.Subscriptions, a.Truncated = slices.Clone(a.Subscriptions[:records]), true
	}
	return a
}

// Balances renders stored balances, one row for each name.
func Balances(stored ...schema.Balance) []Balance {
	rows := []Balance{}
	for _, balance := range stored {
		for _, name := range slices.Sorted(maps.Keys(balance.Amounts)) {
			rows = append(rows, Balance{name, balance.Amounts[name], balance.Realm.Environment, balance.Realm.Trust.Label()})
		}
	}
	return rows
}

// Subscription renders one entry.
func (e *Entry) Subscription() Subscription {
	t, renewal := &e.Transaction, &e.Renewal
	s := Subscription{
		ProductID: t.ProductID, Status: e.State.Status(), State: e.State,
		CurrentPeriodStart: isotime.Time(e.From), CurrentPeriodEnd: isotime.Time(e.End()),
		AutoRenewEnabled: e.AutoRenew, OriginalTransactionID: e.Purchase.OriginalID, TransactionID: t.ID(),
		Environment: e.Realm.Environment, Store: e.Purchase.Store,
		Entitlements: append([]string{}, e.Entitlements...),
		ProductType:  t.Kind, PeriodType: t.PeriodType, OfferID: t.OfferID, OwnershipType: t.Ownership,
		SubscriptionGroup: e.Group, PriceConsent: renewal.Billing.PriceConsent,
		Trust: e.Realm.Trust.Label(), Verified: FalseIf(e.Realm.Trust == purchase.TrustUnverified), Withheld: e.Withheld,
	}
	s.AutoResumeDate, s.RefundedQuantity = isotime.Time(renewal.Billing.Resumes), t.RefundedQuantity
	if e.AutoRenew {
		s.RenewsInto = renewal.Next.ProductID
		// A renewal that Apple has charged early comes before whatever it says of the one after.
		if last := &e.Periods[len(e.Periods)-1]; last.From > e.From && last.UpgradedAt == 0 && last.RevokedAt == 0 {
			s.RenewsInto = last.Transaction.ProductID
		}
	}
	if e.State != status.StateActive {
		s.ExpirationIntent = renewal.Billing.ExpirationIntent
	}
	if e.Until != 0 && renewal.Grace.End > e.Until {
		s.GracePeriodEnd = isotime.Time(renewal.Grace.End)
	}
	if e.State == status.StateRevoked {
		s.RevocationDate, s.RevocationReason, s.RevocationType = isotime.Time(e.RevokedAt), t.RevocationReason, t.RevocationType
		if t.RevocationPercentage != 0 {
			s.RevocationPercentage = e.RevokedShare()
		}
	}
	if s.Seats = e.Seats; t.Commitment {
		s.BillingPlan, s.CommitmentEnd, s.CommitmentRenews = "monthly", isotime.Time(t.CommitmentEnd), new(e.CommitmentRenews)
	}
	if t.Price.Currency != "" {
		s.Price, s.Currency = new(t.Paid().Milliunits), t.Price.Currency
		for i := range e.Lots {
			if lot := &e.Lots[i]; lot.RevokedAt == 0 && lot.Transaction.ID() != t.ID() {
				*s.Price += lot.Transaction.Paid().Milliunits
			}
		}
	}
	return s
}

// FalseIf is for the "verified" field, which is present only when it is false.
func FalseIf(unverified bool) *bool {
	if !unverified {
		return nil
	}
	return new(false)
}
