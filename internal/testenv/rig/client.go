package rig

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// Reply is an answer from the handler.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

func (r Reply) String() string { return fmt.Sprintf("%d %s", r.Status, r.Body) }

// Code returns an error answer's code.
func (r Reply) Code() string {
	var body struct{ Code string }
	_ = json.Unmarshal(r.Body, &body) // an answer that is no error has no code
	return body.Code
}

// Decode reads a reply, and fails the test unless it has the status.
func Decode[T any](r *Rig, reply Reply, status int) (value T) {
	r.T.Helper()
	if reply.Status != status {
		r.T.Fatalf("want %d, got %s", status, reply)
	}
	r.must(json.Unmarshal(reply.Body, &value))
	return value
}

// Do sends a request to the handler. Headers are names and values in turn.
func (r *Rig) Do(method, target string, body []byte, headers ...string) Reply {
	request := httptest.NewRequest(method, target, bytes.NewReader(body))
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	w := httptest.NewRecorder()
	r.Handler.ServeHTTP(w, request)
	return Reply{w.Code, w.Header(), w.Body.Bytes()}
}

// Admin sends a request under /v1/admin with the secret key.
func (r *Rig) Admin(method, path, body string, headers ...string) Reply {
	return r.Do(method, "/v1/admin"+path, []byte(body), append(headers, "Authorization", "Bearer "+SecretKey)...)
}

// Deliver posts a notification, and fails unless it is answered with 200.
func (r *Rig) Deliver(n *simulator.Notification) error {
	body, err := n.Body()
	if err != nil {
		return err
	}
	if reply := r.Do(http.MethodPost, "/v1/notifications/"+PublicKey, body); reply.Status != http.StatusOK {
		return fmt.Errorf("%s was answered %s", n.Type, reply)
	}
	return nil
}

// Post sends a JWS or a receipt as an app would. User may be empty.
func (r *Rig) Post(user, proof string) Reply {
	field := "receipt_data"
	if bytes.Count([]byte(proof), []byte(".")) == 2 {
		field = "signed_transaction_info"
	}
	fields := map[string]string{field: proof}
	if user != "" {
		fields["user_id"] = user
	}
	return r.Do(http.MethodPost, "/v1/receipts/"+PublicKey, schema.Encode(fields))
}

// Claim posts a proof, and fails the test unless it is answered with 201.
func (r *Rig) Claim(user, proof string) {
	r.T.Helper()
	if reply := r.Post(user, proof); reply.Status != http.StatusCreated {
		r.T.Fatalf("posting for %q: %s", user, reply)
	}
}

// Buy has the Apple account of the same name as a user buy a product, and posts the transaction.
func (r *Rig) Buy(user, product string, options ...simulator.Option) simulator.Transaction {
	r.T.Helper()
	t, err := r.Apple.Account(user).Buy(product, options...)
	r.must(err)
	r.Claim(user, r.JWS(user, t.ID))
	return t
}

// JWS returns an account's transaction as its device would have it now.
func (r *Rig) JWS(account, transactionID string) string {
	r.T.Helper()
	jws, err := r.Apple.Account(account).SignedTransaction(transactionID)
	r.must(err)
	return jws
}

// Receipt returns an account's receipt, refreshed now.
func (r *Rig) Receipt(account string) string {
	r.T.Helper()
	receipt, err := r.Apple.Account(account).Receipt()
	r.must(err)
	return receipt
}

// Get makes the entitlement query.
func (r *Rig) Get(user string) customer.Answer {
	r.T.Helper()
	reply := r.Do(http.MethodGet, "/v1/subscriptions/"+PublicKey+"/-?user_id="+url.QueryEscape(user), nil)
	return Decode[customer.Answer](r, reply, http.StatusOK)
}

// Events returns a user's timeline, oldest first.
func (r *Rig) Events(user string) []purchase.Event {
	r.T.Helper()
	c := schema.Customer{Project: r.Project.ID, User: user}
	items, err := r.Env.Table.Query(r.T.Context(), storage.Range{Partition: c.Partition(), Prefix: schema.EventPrefix})
	r.must(err)
	events, err := schema.DecodeAll[purchase.Event](items)
	r.must(err)
	return events
}

// PurchaseID names one of the simulator's purchases.
func (r *Rig) PurchaseID(t simulator.Transaction) schema.PurchaseID {
	return schema.PurchaseID{Project: r.Project.ID, Realm: r.Realm, OriginalID: t.OriginalTransactionID}
}
