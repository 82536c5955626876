package customer

import (
	"cmp"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Withheld says why a project's settings keep a purchase from giving access.
type Withheld string

// The reasons. A purchase that is withheld for any of the first three is left out of the public answer.
const (
	NotAdmitted   Withheld = "not_admitted"
	SandboxPolicy Withheld = "sandbox_policy"
	// FreeDownload is an app that paid_app no longer counts as paid for.
	FreeDownload Withheld = "free_download"
	SandboxLimit Withheld = "sandbox_limit"
)

// Entry is a purchase as it stands under a project's settings.
type Entry struct {
	status.Record
	Realm    purchase.Realm
	Withheld Withheld
}

// Standing is what a customer's holdings come to at an instant.
type Standing struct {
	Project *config.Project
	User    string
	At      time.Time
	// Entries are all the purchases, the most recently bought first.
	Entries []Entry
	// Grants are those in force.
	Grants   []schema.Grant
	Balances []schema.Balance
}

// Assess applies the entitlement rules and the project's settings. It reads nothing.
func Assess(project *config.Project, user string, h Holdings, at time.Time) Standing {
	s := Standing{Project: project, User: user, At: at}
	now := status.At(at)
	for _, grant := range h.Grants {
		if grant.From <= now && (grant.Until == 0 || now < grant.Until) {
			s.Grants = append(s.Grants, grant)
		}
	}
	for _, balance := range h.Balances {
		if Withholds(project, user, balance.Realm) == "" {
			s.Balances = append(s.Balances, balance)
		}
	}
	// The purchases come last, so that views which the caller has no more use for can be freed meanwhile.
	for realm, purchases := range h.byRealm() {
		records := status.Evaluate(purchases, project.Products, at)
		s.Entries = slices.Grow(s.Entries, len(records))
		for _, record := range records {
			s.Entries = append(s.Entries, s.restrict(record, realm))
		}
	}
	slices.SortFunc(s.Entries, func(a, b Entry) int {
		if a.Transaction.Start != b.Transaction.Start {
			return cmp.Compare(b.Transaction.Start, a.Transaction.Start)
		}
		return cmp.Or(cmp.Compare(b.Purchase.OriginalID, a.Purchase.OriginalID), cmp.Compare(a.Realm.String(), b.Realm.String()))
	})
	return s
}

// For describes one transaction of an entry in place of the deciding one.
func (s *Standing) For(e Entry, transactionID string) Entry {
	record, _ := e.For(transactionID, s.Project.Products, s.At)
	return s.restrict(record, e.Realm)
}

// Withholds says why nothing of a realm counts for a user, or is empty if it counts.
func Withholds(project *config.Project, user string, realm purchase.Realm) Withheld {
	listed := func(allowed string) bool { return schema.SameUser(allowed, user) }
	switch {
	case !project.Admits(realm):
		return NotAdmitted
	case realm.Environment != purchase.Sandbox:
		return ""
	case project.Sandbox == config.SandboxDeny,
		project.Sandbox == config.SandboxAllowlist && !slices.ContainsFunc(project.SandboxUsers, listed):
		return SandboxPolicy
	}
	return ""
}

func (s *Standing) restrict(record status.Record, realm purchase.Realm) Entry {
	e := Entry{Record: record, Realm: realm, Withheld: Withholds(s.Project, s.User, realm)}
	if purchase.IsApp(record.Purchase.OriginalID) && e.Withheld == "" {
		// The setting is read here, so that correcting it takes effect at once.
		if e.Entitlements = s.Project.App(record.Purchase.BundleID).PaidApp.Unlocks(record.Transaction.Start); e.Entitlements == nil {
			e.Withheld = FreeDownload
		}
	}
	if limit := s.Project.SandboxLimit; e.Withheld == "" && realm.Environment == purchase.Sandbox && !limit.IsZero() {
		end := status.At(limit.After(e.LastBought.Time()))
		if !e.NoLength && (e.Until == 0 || end < e.Until) {
			e.Until = end
		}
		if status.At(s.At) >= end && e.State.Status() == status.Active {
			e.State, e.Withheld = status.StateExpired, SandboxLimit
		}
	}
	if e.Withheld != "" {
		e.Entitlements = nil
	}
	return e
}

// Listed reports whether an entry belongs in the public answer. A consumable does only if it unlocks something.
func (s *Standing) Listed(e *Entry) bool {
	if e.Withheld == NotAdmitted || e.Withheld == SandboxPolicy || e.Withheld == FreeDownload {
		return false
	}
	return e.Transaction.Kind != status.Consumable || len(s.Project.Products.Of(e.Transaction.ProductID).Entitlements) > 0
}

// Entitlements is the sorted union of what the purchases and grants unlock.
func (s *Standing) Entitlements() []string {
	keys := []string{}
	for i := range s.Entries {
		keys = append(keys, s.Entries[i].Entitlements...)
	}
	for _, grant := range s.Grants {
		keys = append(keys, grant.Entitlement)
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}
