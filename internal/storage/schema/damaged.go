package schema

import (
	"errors"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// DamagedError means that a stored item cannot be read. Its text leaves out the key, which may hold a user id.
type DamagedError struct {
	Key   storage.Key
	what  string
	cause error
}

func (e *DamagedError) Error() string {
	return fmt.Sprintf("a stored %s is damaged (%v); run counterfoil repair", e.what, e.cause)
}

// IsDamaged reports whether an error is a [*DamagedError].
func IsDamaged(err error) bool {
	var damaged *DamagedError
	return errors.As(err, &damaged)
}

var errIncomplete = errors.New("a field is missing")

// whole reports whether a value has what every one of its type is stored with. Without this, an item that holds
// {} or null would be read as a purchase or a grant of nothing.
func whole(value any) bool {
	switch v := value.(type) {
	case **Head:
		return *v != nil && whole(*v)
	case *Head:
		return v.Realm.Environment != "" && v.Summary.OriginalID != ""
	case *View:
		return v.Realm.Environment != "" && v.Purchase.OriginalID != ""
	case *status.Transaction:
		return len(v.IDs) > 0
	case *Account:
		return v.Realm.Environment != "" && v.ID != ""
	case *AccountLink:
		return whole(&v.Account) && v.User != ""
	case *Grant:
		return v.Entitlement != ""
	case *Balance:
		return v.Realm.Environment != "" && v.Amounts != nil
	case *purchase.Event:
		return v.ID != "" && v.Type != ""
	case *string:
		return *v != ""
	}
	return true
}

// Readable returns the values of the items that are not damaged.
func Readable[T any](items []storage.Item) []T {
	values := make([]T, 0, len(items))
	for _, item := range items {
		if value, damaged := Decode[T](item); damaged == nil {
			values = append(values, value)
		}
	}
	return values
}
