package schema

import (
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// AccountPrefix starts the sort key under which a customer's partition lists an [Account].
const AccountPrefix = "A#"

// Account is one Apple Account's use of one app, known by its appTransactionId.
type Account struct {
	Realm purchase.Realm `json:"r"`
	ID    string         `json:"i"`
}

// IsAccountID reports whether text can be an [Account.ID].
func IsAccountID(text string) bool {
	// Xcode gives 0 to everybody.
	return text != "" && text != "0" && len(text) <= MaxIDBytes && !strings.Contains(text, "#")
}

// Link is the key of the account's [AccountLink].
func (a Account) Link(project string) storage.Key {
	return storage.Key{Partition: "A#" + project + "#" + a.ID, Sort: a.Realm.String()}
}

// Account is the key that lists an account among the customer's, so that a merge or a deletion finds its link.
// It holds the [Account].
func (c Customer) Account(a Account) storage.Key {
	return c.Key(AccountPrefix + a.Realm.String() + "#" + a.ID)
}

// LinkOfAccount returns the key of the link that a [Customer.Account] key stands for.
func LinkOfAccount(listed storage.Key) storage.Key {
	realm, id, _ := strings.Cut(strings.TrimPrefix(listed.Sort, AccountPrefix), "#")
	return storage.Key{Partition: "A#" + ProjectOf(listed) + "#" + id, Sort: realm}
}

// AccountLink names the user who showed the newest proof from an account. It counts only while that user lists the account.
type AccountLink struct {
	Account
	User      string         `json:"u"`
	Anonymous bool           `json:"a,omitempty"`
	Proof     status.Instant `json:"p,omitempty"`
}
