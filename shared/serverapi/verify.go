package serverapi

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// unverified marks an error from this file's checks. It keeps nil.
func (e *endpoint) unverified(err error) error {
	if err == nil {
		return nil
	}
	return e.wrap(fmt.Errorf("%w: %w", ErrUnverified, err))
}

// checkEnvironment compares a payload's environment with the client's. The JWS of 2021 name none,
// and are given that of the host that they came from.
func (c *Client) checkEnvironment(env *storekit.Environment) error {
	*env = cmp.Or(*env, c.config.Environment)
	if *env != c.config.Environment {
		return fmt.Errorf("its environment is %.40q, not %s", *env, c.config.Environment)
	}
	return nil
}

// verified checks a JWS's signature, app and environment.
func verified[T interface{ CheckBundleID(...string) error }](ctx context.Context, c *Client, jws string,
	verify func(context.Context, string) (T, error), environment func(T) *storekit.Environment,
) (none T, _ error) {
	payload, err := verify(ctx, jws)
	if err != nil {
		return none, err
	}
	if err := cmp.Or(payload.CheckBundleID(c.config.BundleID), c.checkEnvironment(environment(payload))); err != nil {
		return none, err
	}
	return payload, nil
}

func (c *Client) verifyTransaction(ctx context.Context, jws string) (*storekit.Transaction, error) {
	return verified(ctx, c, jws, c.config.Verifier.Transaction, func(t *storekit.Transaction) *storekit.Environment { return &t.Environment })
}

func (c *Client) verifyTransactions(ctx context.Context, signed []string) ([]*storekit.Transaction, error) {
	transactions := make([]*storekit.Transaction, len(signed))
	for i, jws := range signed {
		t, err := c.verifyTransaction(ctx, jws)
		if err != nil {
			return nil, fmt.Errorf("transaction %d of %d: %w", i+1, len(signed), err)
		}
		transactions[i] = t
	}
	return transactions, nil
}

// verifyRenewalInfo needs the transaction, since a renewal info names no app.
func (c *Client) verifyRenewalInfo(ctx context.Context, jws string, t *storekit.Transaction) (*storekit.RenewalInfo, error) {
	r, err := c.config.Verifier.RenewalInfo(ctx, jws)
	if err != nil {
		return nil, err
	}
	id := r.OriginalTransactionID
	if id == "" || (id != t.OriginalTransactionID && id != t.PreviousOriginalTransactionID) {
		return nil, errors.New("it is about another purchase than its transaction")
	}
	if r.Signer.Root != t.Signer.Root {
		return nil, errors.New("it has another root certificate than its transaction")
	}
	if err := c.checkEnvironment(&r.Environment); err != nil {
		return nil, err
	}
	return r, nil
}
