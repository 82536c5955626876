package purchase

import (
	"errors"
	"time"
)

// Why a store was not asked, or had no answer.
var (
	ErrNotConfigured  = errors.New("not configured")
	ErrOffline        = errors.New("no call leaves this machine in offline mode")
	ErrUnknownToStore = errors.New("the store does not know it")
)

// Failure is a call to a store that did not succeed, with what that means for the next one.
type Failure struct {
	Kind FailureKind
	Err  error
	// Public, when set, is a sentence that names the cause and is fit to show to anybody.
	Public string
	// Status is the HTTP status of the store's reply, and RetryAt when it will take calls again, where known.
	Status  int
	RetryAt time.Time
}

// FailureKind classifies a [Failure].
type FailureKind int

// The kinds of failure.
const (
	Outage      FailureKind = iota // other calls may well fail too
	OnlyThis                       // says nothing of how another purchase will fare
	NotSent                        // found no turn within our own rate limit
	RateLimited                    // the store asked us to stop
	Final                          // the same call can never succeed
)

func (f *Failure) Error() string { return f.Err.Error() }
func (f *Failure) Unwrap() error { return f.Err }

// FailureOf returns the failure in an error. Any other error counts as an outage.
func FailureOf(err error) *Failure {
	if f, ok := errors.AsType[*Failure](err); ok {
		return f
	}
	return &Failure{Err: err}
}
