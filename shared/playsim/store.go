// Package playsim is a local Google Play with a clock that can be advanced, for testing a server that handles purchases.
//
// A [Store] sells subscriptions and one-time products to each [Account]. It renews, fails billing, holds, pauses,
// changes plans, refunds, and takes back what is not acknowledged in time. It sends real-time notifications as Pub/Sub
// pushes, and serves the Google Play Developer API, the token endpoint and Google's certificates from [Store.Handler].
//
// It keeps its own record of who should have access, in [Account.Access], [Account.Purchases] and [Account.Orders],
// to compare a server's answers with. The same seed and the same calls give the same tokens, ids, dates and
// notifications. Everything is safe for concurrent use.
package playsim

import (
	"cmp"
	"crypto/rsa"
	"errors"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	day = 24 * time.Hour
	// What does not vary between simulated customers.
	region   = "US"
	currency = "USD"
)

// Config describes the app and how Google treats it. Only PackageName is required.
type Config struct {
	PackageName string
	Products    []Product

	// Start is the clock's first reading. The default is the present time.
	Start time.Time
	// Seed decides tokens and ids.
	Seed uint64
	// Grace is the grace period, up to 30 days. With none, Google still retries in silence, with access, for SilentGrace.
	Grace time.Duration
	// SilentGrace is up to 48 hours, and defaults to 24.
	SilentGrace time.Duration
	// SilentGraceMovesExpiry shows the silent grace in expiryTime. Google does not say whether it does.
	// By default the subscription is active with an expiry that has passed, which is the harder case for a server.
	SilentGraceMovesExpiry bool
	// Hold is the account hold that follows. It defaults to 30 days. With Grace it makes 30 to 60 days.
	Hold time.Duration
	// TaxPercent is added to every price.
	TaxPercent int64
	// VoidLag is how long a void takes to reach the list of voided purchases.
	VoidLag time.Duration

	// Deliver makes one attempt to hand over a notification. After an error the store tries again, as Pub/Sub does.
	// It runs inside the call that caused the notification, or a concurrent one, and may call the store. See [Post].
	// If it is nil, every notification counts as delivered.
	Deliver func(*Notification) error
	Push    Push

	// Key is the service account's key. By default all the stores of a process share one. See [Store.ServiceAccountKey].
	Key *rsa.PrivateKey
	// WallClock dates push tokens. A service account's assertion may be dated by it or by the store's clock.
	// The default is [time.Now].
	WallClock func() time.Time
}

// Push describes the Pub/Sub push subscription.
type Push struct {
	// Email and Audience go into the bearer token. The defaults are push@example.iam.gserviceaccount.com
	// and https://example.com/push.
	Email, Audience string
	// TokenLife defaults to an hour. A token is signed once in a process and used for half its life,
	// so a long one saves signing where WallClock runs fast.
	TokenLife time.Duration
	// MaxBackoff is the longest wait between attempts, which go on for 7 days. The default is 10 minutes.
	MaxBackoff time.Duration
}

// Store is a simulated Google Play for one app.
type Store struct {
	config    Config
	catalogue map[string]*listing
	gate      gate

	mu           sync.Mutex
	now          time.Time
	random       *rand.Rand
	timers       []timer
	accounts     map[string]*Account
	purchases    map[string]*purchase
	orders       map[string]*order
	voids        []void
	sent, outbox []*Notification
	delivering   bool
}

// New returns a store with no accounts.
func New(config Config) (*Store, error) {
	if config.WallClock == nil {
		config.WallClock = time.Now
	}
	if config.Start.IsZero() {
		config.Start = config.WallClock()
	}
	config.SilentGrace = cmp.Or(config.SilentGrace, day)
	config.Hold = cmp.Or(config.Hold, 30*day)
	config.Push = Push{
		Email:      cmp.Or(config.Push.Email, "push@example.iam.gserviceaccount.com"),
		Audience:   cmp.Or(config.Push.Audience, "https://example.com/push"),
		TokenLife:  cmp.Or(config.Push.TokenLife, time.Hour),
		MaxBackoff: cmp.Or(config.Push.MaxBackoff, 10*time.Minute),
	}
	catalogue, err := newCatalogue(config.Products)
	if err := errors.Join(config.check(), err); err != nil {
		return nil, fmt.Errorf("playsim: %w", err)
	}
	// Two apps share no tokens, even with one seed.
	stream := fnv.New64a()
	stream.Write([]byte(config.PackageName))
	return &Store{
		config: config, catalogue: catalogue, gate: gate{cleared: make(chan struct{}), calls: map[Endpoint]int{}},
		now: config.Start.UTC().Truncate(time.Second), random: rand.New(rand.NewPCG(config.Seed, stream.Sum64())),
		accounts: map[string]*Account{}, purchases: map[string]*purchase{}, orders: map[string]*order{},
	}, nil
}

func (c Config) check() error {
	for _, d := range []time.Duration{c.Grace, c.SilentGrace, c.Hold, c.VoidLag, c.Push.TokenLife, c.Push.MaxBackoff} {
		if d < 0 || d%time.Second != 0 {
			return fmt.Errorf("a length of time must be whole seconds and not negative, unlike %v", d)
		}
	}
	switch {
	case c.PackageName == "":
		return errors.New("a package name is required")
	case c.Grace > 30*day:
		return fmt.Errorf("a grace period is up to 30 days, not %v", c.Grace)
	case c.SilentGrace > 2*day:
		return fmt.Errorf("the silent grace is up to 48 hours, not %v", c.SilentGrace)
	case c.Grace+c.Hold < 30*day || c.Grace+c.Hold > 60*day:
		return fmt.Errorf("grace and hold together are 30 to 60 days, not %v", c.Grace+c.Hold)
	case c.TaxPercent < 0 || c.TaxPercent > 100:
		return fmt.Errorf("tax is from 0 to 100 percent, not %d", c.TaxPercent)
	}
	return nil
}

// update runs a change under the lock, with whatever it makes due at once, and then delivers the notifications.
func (s *Store) update(change func() error) error {
	defer s.flush()
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.runDue()
	return change()
}

func (s *Store) newToken() string {
	const lower, mixed = "abcdefghijklmnop", "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	return s.draw(lower, 24) + ".AO-J1O" + s.draw(mixed, 92)
}

func (s *Store) newOrderNumber() string {
	d := s.draw(digits, 15)
	return "GPA.33" + d[:2] + "-" + d[2:6] + "-" + d[6:10] + "-" + d[10:]
}

const digits = "0123456789"

func (s *Store) draw(alphabet string, n int) string {
	text := make([]byte, n)
	for i := range text {
		text[i] = alphabet[s.random.IntN(len(alphabet))]
	}
	return string(text)
}
