package ledger

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Store is one that sells, such as the App Store. It is all that the ledger and the jobs know of one.
// Posts and notifications differ too much to share a method: each route hands its body to the
// store's own package, which verifies it and gives the ledger a [purchase.Proof].
//
// A call to the store that fails is a [*purchase.Failure].
type Store interface {
	// Check asks how a stored purchase stands.
	Check(ctx context.Context, project *config.Project, head *schema.Head) (Finding, error)
	// Fetch asks for a purchase that is not stored, by an id that the store gave it.
	Fetch(ctx context.Context, project *config.Project, id string) (Finding, error)
	// NextCheck says when to check a purchase whose latest period is last, or zero for never.
	// Last is nil for a purchase that has not been paid for.
	NextCheck(head *schema.Head, last *status.Period) status.Instant
	// Pace says how to check many purchases of one environment.
	Pace(project *config.Project, environment string) Pace
	// CatchUp records what the store tried to tell us, up to now, and stops asking at a deadline.
	CatchUp(ctx context.Context, project *config.Project, environment string, now, deadline time.Time) CaughtUp
	// FollowUp returns the job that a notification or a proof named.
	FollowUp(name string, notice *purchase.Notice) FollowUp
	// FindOrder looks up the id on a customer's invoice. It returns nil for text that is no such id.
	// With lenient set, nothing else matched the text, so it may be one that was typed carelessly.
	FindOrder(ctx context.Context, project *config.Project, text string, lenient bool) (*Order, error)
}

// Tokens is a [Store] whose purchases have a [purchase.Handle].
type Tokens interface {
	// HandleID returns the id under which a token's purchases are found. It makes no call.
	HandleID(token string) string
}

// Stores are the stores by name.
type Stores map[string]Store

// Named returns a store, and never nil. What was stored without a name is the App Store's.
func (s Stores) Named(name string) Store {
	if store := s[cmp.Or(name, purchase.AppStore)]; store != nil {
		return store
	}
	return absentStore(name)
}

// All returns the stores in the order of their names.
func (s Stores) All() (all []Store) {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		all = append(all, s[name])
	}
	return all
}

// Way is the call with which a store was asked.
type Way string

// NotAsked is a check with no credentials. It only records an expiry that time has brought.
const NotAsked Way = "none"

// Finding is what a store said when asked about one purchase. It may tell of the customer's others too.
type Finding struct {
	purchase.Proof
	Way Way
	// OriginalID is the purchase that was asked about. Empty means all of them.
	OriginalID string
	// Whole says that it tells as much of the others as a check of their own would.
	Whole bool
	// NotFound says that the store does not know the purchase, or no longer vouches for its receipt.
	NotFound bool
	// Denies reports whether the answer would have listed a period or item of the purchase, had the store sold it.
	// It is nil where the answer's silence proves nothing.
	Denies func(*status.Period) bool
}

// Pace is how a store may be asked.
type Pace struct {
	Workers int
	// ByReceipt says that one answer covers every purchase that shares a stored receipt.
	ByReceipt bool
	// Reach describes, with no secret, which purchases the project's settings let us ask about. It is empty for none.
	// When it changes, each purchase that the store has never confirmed becomes due.
	Reach string
}

// CaughtUp is what [Store.CatchUp] did. Refused counts what did not verify, and Failed what will be tried again.
type CaughtUp struct {
	Replayed, Refused, Failed int
	Unfinished                bool
}

// FollowUp is something to do at a store after a commit. The outbox retries it until it succeeds or is [purchase.Final].
type FollowUp struct {
	// Window is how long the store waits for it.
	Window time.Duration
	// Run gets a nil project if that has left the config.
	Run func(ctx context.Context, project *config.Project) error
}

// Order is the transactions on one invoice, each as a purchase of its own.
type Order struct {
	Realm purchase.Realm
	Lines []status.Purchase
}
