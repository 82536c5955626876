package demo

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const (
	receiptsPath      = "/v1/receipts/" + publicKey
	notificationsPath = "/v1/notifications/" + publicKey
	subscriptionsPath = "/v1/subscriptions/" + publicKey + "/"
	customersPath     = "/v1/admin/customers/"
)

// reply is an answer, with the request line that it answers.
type reply struct {
	request string
	status  int
	body    []byte
}

func (r reply) expect(status int) error {
	if r.status != status {
		return fmt.Errorf("%s was answered %d, not %d: %s", r.request, r.status, status, bytes.TrimSpace(r.body))
	}
	return nil
}

// call sends a request straight to the handlers. Headers are names and values in turn.
func (w *world) call(method, path string, body []byte, headers ...string) reply {
	request := httptest.NewRequest(method, path, bytes.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	answer := httptest.NewRecorder()
	w.handler.ServeHTTP(answer, request)
	return reply{method + " " + path, answer.Code, answer.Body.Bytes()}
}

func (w *world) admin(method, path, body string, headers ...string) error {
	return w.call(method, path, []byte(body), append(headers, "Authorization", "Bearer "+w.secretKey)...).expect(http.StatusOK)
}

func (w *world) deliver(n *simulator.Notification) error {
	if n.Account == lostUser {
		return nil
	}
	body, err := n.Body()
	if err != nil {
		return err
	}
	answer := w.call(http.MethodPost, notificationsPath, body)
	w.notified("Apple", strings.TrimSpace(n.Type+" "+n.Subtype), answer)
	return answer.expect(http.StatusOK)
}

// claim is the body that an app posts after a purchase.
type claim struct {
	UserID      string `json:"user_id"`
	Transaction string `json:"signed_transaction_info,omitempty"`
	Receipt     string `json:"receipt_data,omitempty"`
	Token       string `json:"purchase_token,omitempty"`
}

// post sends a claim as the app would, unless making it failed.
func (w *world) post(c claim, err error) error {
	if err != nil {
		return err
	}
	return w.call(http.MethodPost, receiptsPath, schema.Encode(c)).expect(http.StatusCreated)
}

// buy has the Apple Account named after a user buy a product, and returns what their app would post.
func (w *world) buy(user, product string, options ...simulator.Option) (claim, error) {
	account := w.apple.Account(user)
	bought, err := account.Buy(product, options...)
	if err != nil {
		return claim{}, err
	}
	jws, err := account.SignedTransaction(bought.ID)
	return claim{UserID: user, Transaction: jws}, err
}

// latest returns the newest transaction of a user's Apple Account, which must have one.
func (w *world) latest(user string) simulator.Transaction {
	all := w.apple.Account(user).Transactions()
	return all[len(all)-1]
}
