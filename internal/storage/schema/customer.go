package schema

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// MaxUserIDBytes is the longest user id.
const MaxUserIDBytes = 256

// CheckUserID says why a text cannot be a user id, if it cannot.
func CheckUserID(user string) error {
	switch {
	case user == "":
		return errors.New("a user id cannot be empty")
	case len(user) > MaxUserIDBytes:
		return fmt.Errorf("a user id is at most %d bytes, and this one is %d", MaxUserIDBytes, len(user))
	case !utf8.ValidString(user):
		return errors.New("a user id must be UTF-8")
	}
	return nil
}

// MaxAccountIDBytes is Google Play's limit on an obfuscated account id.
const MaxAccountIDBytes = 64

// IsUUID reports whether text is a UUID in its usual form, in either case.
func IsUUID(text string) bool {
	if len(text) != 36 {
		return false
	}
	for i, c := range []byte(text) {
		if i == 8 || i == 13 || i == 18 || i == 23 {
			if c != '-' {
				return false
			}
		} else if strings.IndexByte("0123456789abcdefABCDEF", c) < 0 {
			return false
		}
	}
	return true
}

// SameUser compares user ids exactly, except for UUIDs: Swift prints them in upper case and Apple in lower.
func SameUser(a, b string) bool { return canonical(a) == canonical(b) }

func canonical(user string) string {
	if IsUUID(user) {
		return strings.ToLower(user)
	}
	return user
}

// Customer names a user of a project.
type Customer struct{ Project, User string }

// Prefixes of the sort keys in a customer's partition. All that the entitlement query reads is under ReadPrefix.
const (
	ReadPrefix       = "V#"
	ViewPrefix       = ReadPrefix + "p#"
	SamplePrefix     = ReadPrefix + "s#"
	UsedPrefix       = ReadPrefix + "u#"
	GrantPrefix      = ReadPrefix + "g#"
	BalancePrefix    = ReadPrefix + "b#"
	ConsumablePrefix = "C#"
	EventPrefix      = "E#"
	OldGrantPrefix   = "G#"
	SpendPrefix      = "I#"
	TokenPrefix      = "K#"
	DeliveryPrefix   = "W#"
)

// Partition holds everything of the customer's. A project id has no '#' and the user id comes last,
// so no user id can reach another's key.
func (c Customer) Partition() string { return "U#" + c.Project + "#" + canonical(c.User) }

// Key is an item of the customer's partition.
func (c Customer) Key(sort string) storage.Key {
	return storage.Key{Partition: c.Partition(), Sort: sort}
}

// View is the key of the customer's [View] of a purchase. Consumables that unlock nothing are
// kept by product, off the read path, since a customer may have thousands.
func (c Customer) View(id PurchaseID, consumable string) storage.Key {
	if consumable == "" {
		return c.Key(ViewPrefix + id.Realm.String() + "#" + id.OriginalID)
	}
	return c.Key(ConsumablesOf(id.Realm, consumable) + id.OriginalID)
}

// ConsumablesOf is the prefix of the views of one consumable product that unlocks nothing.
func ConsumablesOf(realm purchase.Realm, product string) string {
	return ConsumablePrefix + realm.String() + "#" + url.QueryEscape(product) + "#"
}

// Sample is the key of a copy of one unrefunded view under [ConsumablesOf]. The entitlement query reads it, so adding
// an entitlement to the product takes effect at once.
func (c Customer) Sample(realm purchase.Realm, product string) storage.Key {
	return c.Key(SamplePrefix + realm.String() + "#" + product)
}

// SampleOf returns the product whose [Customer.Sample] a key is, and the views that it stands for.
func SampleOf(key storage.Key) (product string, views storage.Range, ok bool) {
	rest, ok := strings.CutPrefix(key.Sort, SamplePrefix)
	realm, product, _ := strings.Cut(rest, "#")
	return product, storage.Range{Partition: key.Partition, Prefix: ConsumablePrefix + realm + "#" + url.QueryEscape(product) + "#"}, ok
}

// Used is the key of a [View] that holds only the time that the customer used of a pass before it left them.
func (c Customer) Used(id PurchaseID, left status.Instant) storage.Key {
	return c.Key(fmt.Sprintf("%s%s#%s#%d", UsedPrefix, id.Realm, id.OriginalID, left))
}

// Grant is the key of the customer's present [Grant] of an entitlement.
func (c Customer) Grant(entitlement string) storage.Key { return c.Key(GrantPrefix + entitlement) }

// Balance is the key of the customer's [Balance] in a realm.
func (c Customer) Balance(realm purchase.Realm) storage.Key {
	return c.Key(BalancePrefix + realm.String())
}

// Event is the key of an entry of the timeline.
func (c Customer) Event(id string) storage.Key { return c.Key(EventPrefix + id) }

// Profile is the key of the customer's [Profile].
func (c Customer) Profile() storage.Key { return c.Key("M") }

// Token is the key that lists an appAccountToken among those linked to the customer. It holds the token.
func (c Customer) Token(token string) storage.Key { return c.Key(TokenPrefix + canonical(token)) }

// LinkKey holds, as a JSON string, the user id to which an appAccountToken is linked.
func LinkKey(project, token string) storage.Key {
	return storage.Key{Partition: "L#" + project + "#" + canonical(token), Sort: "L"}
}

// View is an owner's copy of a purchase's summary, less what evaluation does not read.
type View struct {
	Realm    purchase.Realm  `json:"r"`
	Purchase status.Purchase `json:"p"`
	// Anonymous repeats the owner's mark, for a repair that has to rebuild the head.
	Anonymous bool `json:"a,omitempty"`
}

// ID names the purchase within a project.
func (v *View) ID(project string) PurchaseID {
	return PurchaseID{Project: project, Realm: v.Realm, OriginalID: v.Purchase.OriginalID}
}

// Format is 2 for a view with a turn, for which format 1 would give the whole pass again, or of another store.
func (v View) Format() int {
	if slices.ContainsFunc(v.Purchase.Transactions, func(t status.Transaction) bool { return t.Turn != status.Turn{} }) {
		return 2
	}
	return formatOf(&v.Purchase)
}

// Grant is an entitlement given with the secret key.
type Grant struct {
	Entitlement string         `json:"e"`
	From        status.Instant `json:"f"`
	// Until is zero for a grant with no end.
	Until status.Instant `json:"u,omitempty"`
	// Ends is set while imports decide the grant. It has the end of each [Promotion] by name, and under ""
	// that of a grant which support made before. Until is the latest of them.
	Ends map[string]status.Instant `json:"en,omitempty"`
}

// Same reports whether two grants give the same entitlement for the same time.
func (g Grant) Same(other Grant) bool {
	return g.Entitlement == other.Entitlement && g.From == other.From && g.Until == other.Until
}

// Balance is a customer's credits in one realm, by name. A refund of spent credits leaves a debt.
type Balance struct {
	Realm   purchase.Realm   `json:"r"`
	Amounts map[string]int64 `json:"a"`
}

// Profile exists once an id that a purchase could carry is known to be a real user's, or a setting has been made for the customer.
type Profile struct {
	// ConsumptionConsent lets Counterfoil answer Apple's questions about this customer's refund requests.
	ConsumptionConsent bool `json:"cc,omitempty"`
	// Anonymous says that the id last posted as an install's, so that a purchase which names it by token blocks nobody.
	Anonymous bool `json:"a,omitempty"`
}

// Spend is what an idempotency key did.
type Spend struct {
	Amounts map[string]int64 `json:"a"`
	Left    Balance          `json:"l"`
	// Adjustment says that the amounts were added, and not spent.
	Adjustment bool `json:"j,omitempty"`
}

// Format is 2 for an adjustment, which format 1 would take for a spend that has been made.
func (s Spend) Format() int {
	if s.Adjustment {
		return 2
	}
	return 1
}

// HeadOf returns the key of the head that a [Customer.View] is a copy of.
func HeadOf(view storage.Key) storage.Key {
	name, isView := strings.CutPrefix(view.Sort, ViewPrefix)
	if !isView {
		realm, rest, _ := strings.Cut(strings.TrimPrefix(view.Sort, ConsumablePrefix), "#")
		_, id, _ := strings.Cut(rest, "#")
		name = realm + "#" + id
	}
	return storage.Key{Partition: "P#" + ProjectOf(view) + "#" + name, Sort: HeadSort}
}
