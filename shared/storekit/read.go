package storekit

import (
	"encoding/json"
	"errors"

	"github.com/counterfoil-iap/counterfoil/shared/internal/chain"
	"github.com/counterfoil-iap/counterfoil/shared/internal/refuse"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// Decoded is a JWS of any kind. The field that Kind names is set, and no other.
type Decoded struct {
	Signed
	Kind           Kind
	Transaction    *Transaction
	RenewalInfo    *RenewalInfo
	AppTransaction *AppTransaction
	Notification   *Notification
}

// reader holds the two steps in which verifying differs from mere decoding.
type reader struct {
	// identify checks the chain and the signature, before the payload is looked at.
	identify func(compact) (trust.Signer, error)
	// admit judges the signer by what the payload says.
	admit func(trust.Signer, chain.Claims) error
}

// payload is a pointer to one of the four kinds.
type payload[T any] interface {
	*T
	kind() Kind
	claims() chain.Claims
	setSigned(Signed)
}

func read[T any, P payload[T]](r reader, jws string) (*T, error) {
	signed, kind, err := r.open(jws)
	if err != nil {
		return nil, err
	}
	if want := P(nil).kind(); kind != want {
		return nil, wrongKind(kind, want.phrase())
	}
	return decode[T, P](r, signed)
}

func readAny(r reader, jws string) (*Decoded, error) {
	signed, kind, err := r.open(jws)
	if err != nil {
		return nil, err
	}
	d := &Decoded{Signed: signed, Kind: kind}
	switch kind {
	case KindTransaction:
		d.Transaction, err = decode[Transaction](r, signed)
	case KindRenewalInfo:
		d.RenewalInfo, err = decode[RenewalInfo](r, signed)
	case KindAppTransaction:
		d.AppTransaction, err = decode[AppTransaction](r, signed)
	case KindNotification:
		d.Notification, err = decode[Notification](r, signed)
	default:
		err = describe(json.Unmarshal(signed.Payload, &struct{}{}))
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (r reader) open(text string) (Signed, Kind, error) {
	jws, err := parseCompact(text)
	if err != nil {
		return Signed{}, KindUnknown, err
	}
	signer, err := r.identify(jws)
	if err != nil {
		return Signed{}, KindUnknown, err
	}
	kind, err := kindOf(jws.payload)
	return Signed{Signer: signer, Payload: jws.payload}, kind, err
}

func decode[T any, P payload[T]](r reader, signed Signed) (*T, error) {
	value := new(T)
	n, isNotification := any(value).(*Notification)
	var err error
	if isNotification {
		err = n.unmarshal(signed.Payload)
	} else {
		err = json.Unmarshal(signed.Payload, value)
	}
	if err != nil {
		return nil, describe(err)
	}
	P(value).setSigned(signed)
	// Nested JWS come first, since a notification may take its date from one.
	if isNotification {
		if err := n.readNested(r); err != nil {
			return nil, err
		}
	}
	if err := r.admit(signed.Signer, P(value).claims()); err != nil {
		return nil, err
	}
	return value, nil
}

// describe rewords the errors of encoding/json, which quote their input.
func describe(err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, errNotID) || errors.Is(err, errNotDate) {
		return malformed("in the payload, %v", err)
	}
	if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && mistyped.Field != "" {
		return malformed("the payload's %s has the wrong type", mistyped.Field)
	}
	return malformed("the payload is not a JSON object")
}

func wrongKind(got Kind, want string) error {
	return refuse.Because(trust.WrongKind, "this is %s, not %s", got.phrase(), want)
}

func claimsOf(signed Date, environment Environment) chain.Claims {
	return chain.Claims{SignedAt: signed.Time(), Xcode: environment == Xcode}
}

func (*Transaction) kind() Kind    { return KindTransaction }
func (*RenewalInfo) kind() Kind    { return KindRenewalInfo }
func (*AppTransaction) kind() Kind { return KindAppTransaction }
func (*Notification) kind() Kind   { return KindNotification }

func (t *Transaction) claims() chain.Claims { return claimsOf(t.SignedDate, t.Environment) }
func (r *RenewalInfo) claims() chain.Claims { return claimsOf(r.SignedDate, r.Environment) }

func (a *AppTransaction) claims() chain.Claims {
	return claimsOf(a.EffectiveSignedDate(), a.ReceiptType)
}

func (n *Notification) claims() chain.Claims {
	return claimsOf(n.EffectiveSignedDate(), n.body().Environment)
}

func (s *Signed) setSigned(signed Signed) { *s = signed }
