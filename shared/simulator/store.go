// Package simulator is a local App Store with a clock that can be advanced, for testing a server that handles purchases.
//
// A [Store] sells products to each [Account], renews subscriptions early as Apple does, fails billing, refunds, shares
// with family and restores. It signs JWS and receipts under a test root, sends V1 or V2 notifications on Apple's retry
// schedule, and serves the App Store Server API, verifyReceipt, the partner calls and OCSP from [Store.Handler].
//
// It keeps its own record of who should have access, in [Account.Purchases], to compare a server's answers with.
// The same seed and the same calls give the same ids, dates and notifications. Everything is safe for concurrent use.
package simulator

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"
	"golang.org/x/time/rate"

	"github.com/counterfoil-iap/counterfoil/shared/signtest"
)

// Environment is the App Store environment that a store plays.
type Environment string

// The environments.
const (
	Production Environment = "Production"
	Sandbox    Environment = "Sandbox"
)

// What does not vary between simulated apps and customers.
const (
	appVersion        = "1"
	versionExternalID = 800_000_001
	storefront        = "USA"
	storefrontID      = "143441"
	currency          = "USD"
)

// Config describes the app and how Apple treats it. Signer and BundleID are required.
type Config struct {
	// Signer signs everything. Its keys are slow to make, so share one between stores.
	Signer   *signtest.Signer
	BundleID string
	// AppAppleID defaults to 1234567890.
	AppAppleID int64
	// Environment defaults to Production. Periods have their stated length in the sandbox too.
	Environment Environment
	// SharedSecret is the password of verifyReceipt, the partner calls and V1 notifications.
	SharedSecret string
	Products     []Product
	// FreeFrom is when the app became free. An account that got it earlier paid for it. Zero means always free.
	FreeFrom time.Time
	// AddedSeatsShareLineItem gives added seats their period's web order line item id. Apple does not say whether they have it.
	AddedSeatsShareLineItem bool

	// Start is the clock's first reading. The default is the present time.
	Start time.Time
	// Seed decides ids, UUIDs and renewal times.
	Seed uint64
	// Grace is the billing grace period. Apple offers none, or 3, 16 or 28 days, and gives weekly plans 6 at most.
	Grace time.Duration
	// RenewalLead is how long before a period ends its renewal is charged, up to 24 hours.
	// By default each renewal draws its own. A negative value charges at the period's end.
	RenewalLead time.Duration

	// Notifications is the format that the app has chosen. The default is V2.
	Notifications Format
	// Deliver makes one attempt to hand over a notification. After an error the store tries again on Apple's schedule.
	// It runs inside the call that caused the notification, or a concurrent one, and may call the store. See [Post].
	// If it is nil, every notification counts as delivered.
	Deliver func(*Notification) error

	// APIKey is the key that the Server API accepts. By default the store makes one: see [Store.APIKey].
	APIKey *APIKey
	// EnforceRateLimits answers 429 to calls beyond Apple's limits. They are counted either way.
	EnforceRateLimits bool
	// WallClock measures rate limits and dates Retry-After. The default is [time.Now].
	WallClock func() time.Time
}

// Store is a simulated App Store for one app in one environment.
type Store struct {
	config   Config
	products map[string]*listing
	firstID  int64
	apiKey   func() APIKey
	gate     gate

	mu               sync.Mutex
	now              time.Time
	random           *rand.Rand
	serial           int64
	timers           []*timer
	withdrawn        map[*listing]bool
	accounts         []*Account
	byName           map[string]*Account
	byAppTransaction map[string]*Account
	transactions     map[string]*transaction
	orders           map[string]*item
	massExtensions   map[[2]string]*massExtension
	issued           map[[sha256.Size]byte]*receiptState
	sent, outbox     []*Notification
	tests            map[string]*Notification
	consumption      []Consumption
}

// New returns a store with no accounts.
func New(config Config) (*Store, error) {
	config.AppAppleID = cmp.Or(config.AppAppleID, 1234567890)
	config.Environment = cmp.Or(config.Environment, Production)
	config.Notifications = cmp.Or(config.Notifications, V2)
	if config.WallClock == nil {
		config.WallClock = time.Now
	}
	if config.Start.IsZero() {
		config.Start = config.WallClock()
	}
	if err := config.check(); err != nil {
		return nil, fmt.Errorf("simulator: %w", err)
	}
	s := emptyStore(config)
	for i, p := range config.Products {
		product, err := newListing(p, config.AppAppleID+int64(i)+1)
		if err != nil {
			return nil, fmt.Errorf("simulator: %w", err)
		}
		if s.products[p.ID] != nil {
			return nil, fmt.Errorf("simulator: product %q is listed twice", p.ID)
		}
		s.products[p.ID] = product
	}
	return s, nil
}

func (c Config) check() error {
	formats := []Format{V2, V1Unified, V1Earliest, V1Both, NoNotifications}
	switch {
	case c.Signer == nil:
		return errors.New("a signer is required")
	case c.BundleID == "":
		return errors.New("a bundle id is required")
	case c.Environment != Production && c.Environment != Sandbox:
		return fmt.Errorf("environment %q is neither %s nor %s", c.Environment, Production, Sandbox)
	case c.Grace < 0 || c.Grace > 28*day || c.Grace%time.Second != 0:
		return fmt.Errorf("a grace period is whole seconds up to 28 days, not %v", c.Grace)
	case c.RenewalLead > day:
		return fmt.Errorf("renewals are charged at most 24 hours early, not %v", c.RenewalLead)
	case c.APIKey != nil && c.APIKey.PrivateKey == nil:
		return errors.New("the API key has no private key")
	case !slices.Contains(formats, c.Notifications):
		return fmt.Errorf("notification format %q is not one of %v", c.Notifications, formats)
	}
	return nil
}

func emptyStore(config Config) *Store {
	// The two environments share no ids or UUIDs, even with one seed.
	stream, firstID := uint64(1), int64(100_000_000_000_000)
	if config.Environment == Sandbox {
		stream, firstID = 2, 2_000_000_000_000_000
	}
	random := rand.New(rand.NewPCG(config.Seed, stream))
	return &Store{
		config:           config,
		products:         map[string]*listing{},
		firstID:          firstID + random.Int64N(8_000_000)*100_000_000,
		apiKey:           apiKeyOnce(config.APIKey),
		gate:             gate{cleared: make(chan struct{}), limiters: map[limited]*rate.Limiter{}, calls: map[Endpoint]int{}},
		now:              config.Start.UTC().Truncate(time.Second),
		random:           random,
		withdrawn:        map[*listing]bool{},
		byName:           map[string]*Account{},
		byAppTransaction: map[string]*Account{},
		transactions:     map[string]*transaction{},
		orders:           map[string]*item{},
		massExtensions:   map[[2]string]*massExtension{},
		issued:           map[[sha256.Size]byte]*receiptState{},
		tests:            map[string]*Notification{},
	}
}

// locked runs work under the lock. Signing and hooks never belong there.
func (s *Store) locked(work func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return work()
}

// update runs a change under the lock, and then delivers its notifications.
func (s *Store) update(change func() error) error {
	defer s.flush()
	return s.locked(change)
}

func (s *Store) product(id string) (*listing, error) {
	if product := s.products[id]; product != nil {
		return product, nil
	}
	return nil, fmt.Errorf("the store has no product %q", id)
}

func (s *Store) nextUUID() string {
	var id uuid.UUID
	binary.BigEndian.PutUint64(id[:8], s.random.Uint64())
	binary.BigEndian.PutUint64(id[8:], s.random.Uint64())
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // version 4
	return id.String()
}
