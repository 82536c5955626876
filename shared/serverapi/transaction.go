package serverapi

import (
	"context"
	"fmt"

	"github.com/google/uuid"

	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// Transaction returns one transaction.
func (c *Client) Transaction(ctx context.Context, transactionID string) (*storekit.Transaction, error) {
	answer, err := fetch[struct {
		JWS string `json:"signedTransactionInfo"`
	}](ctx, c, getTransaction.with(transactionID))
	if err != nil {
		return nil, err
	}
	t, err := c.verifyTransaction(ctx, answer.JWS)
	return t, getTransaction.unverified(err)
}

// AppTransaction returns the record of a customer getting the app. anyID is any of their
// transaction ids, or their app transaction id.
func (c *Client) AppTransaction(ctx context.Context, anyID string) (*storekit.AppTransaction, error) {
	answer, err := fetch[struct {
		JWS string `json:"signedAppTransactionInfo"`
	}](ctx, c, getAppTransaction.with(anyID))
	if err != nil {
		return nil, err
	}
	a, err := verified(ctx, c, answer.JWS, c.config.Verifier.AppTransaction, func(a *storekit.AppTransaction) *storekit.Environment { return &a.ReceiptType })
	return a, getAppTransaction.unverified(err)
}

// LookUpOrder returns the transactions under the order id on a customer's invoice, or [ErrNotFound].
// Apple's sandbox has no invoices and does not serve this call.
func (c *Client) LookUpOrder(ctx context.Context, orderID string) ([]*storekit.Transaction, error) {
	answer, err := fetch[struct {
		Status             *int     `json:"status"`
		SignedTransactions []string `json:"signedTransactions"`
	}](ctx, c, getOrder.with(orderID))
	switch {
	case err != nil:
		return nil, err
	case answer.Status == nil:
		return nil, getOrder.wrap(fmt.Errorf("%w: the reply has no status", ErrUnavailable))
	case *answer.Status != 0:
		return nil, getOrder.wrap(ErrNotFound)
	}
	transactions, err := c.verifyTransactions(ctx, answer.SignedTransactions)
	return transactions, getOrder.unverified(err)
}

// SetAppAccountToken sets or replaces a purchase's token, a UUID. For a subscription it reaches the
// current period and later ones. Apple refuses it for a shared or assigned purchase.
func (c *Client) SetAppAccountToken(ctx context.Context, originalTransactionID, token string) error {
	if !isUUID(token) {
		return putAccountToken.invalid("the token is not a UUID")
	}
	return c.send(ctx, putAccountToken.with(originalTransactionID), map[string]string{"appAccountToken": token})
}

// FinishTransaction tells Apple that a purchase has been delivered, in place of the app's finish().
func (c *Client) FinishTransaction(ctx context.Context, transactionID string) error {
	return c.send(ctx, postFinish.with(transactionID), nil)
}

// isUUID accepts only the form with hyphens.
func isUUID(text string) bool { return len(text) == 36 && uuid.Validate(text) == nil }
