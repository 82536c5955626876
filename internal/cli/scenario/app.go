package scenario

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// This file is what the app does.

// reply is an answer from the server.
type reply struct {
	status int
	body   []byte
}

// String gives the HTTP status, with the code of an error or the status of a purchase.
func (r reply) String() string {
	var body struct{ Code, Status string }
	_ = json.Unmarshal(r.body, &body) // another server's answer need not be JSON
	if r.status != http.StatusCreated {
		body.Status = ""
	}
	return strings.TrimSpace(strconv.Itoa(r.status) + " " + cmp.Or(body.Code, body.Status))
}

type heldProof struct{ transactionID, form string }

func (g *stage) sign(account string, t simulator.Transaction, form string) (string, error) {
	if form == asReceipt {
		return g.account(account).Receipt()
	}
	return g.account(account).SignedTransaction(t.ID)
}

// hold keeps a transaction's proofs for a replay, unless it has older ones.
func (g *stage) hold(account string, t simulator.Transaction) (err error) {
	for _, form := range []string{asJWS, asReceipt} {
		if key := (heldProof{t.ID, form}); g.held[key] == "" && err == nil {
			g.held[key], err = g.sign(account, t, form)
		}
	}
	return err
}

func (g *stage) postTransaction(st *step, t simulator.Transaction) error {
	if err := g.hold(st.Account, t); err != nil || st.Proof == asNothing {
		return err
	}
	proof, err := g.sign(st.Account, t, st.Proof)
	if err != nil {
		return err
	}
	return g.post(st, "the", proof)
}

func (g *stage) postFresh(st *step) error {
	t, err := g.transaction(st)
	if err != nil && (st.Proof != asReceipt || st.Transaction != 0) {
		return err
	}
	g.tell(Action, "the app starts on a device of %s", st.Account)
	if err != nil {
		// An account has a receipt before it has bought anything.
		empty, err := g.sign(st.Account, t, asReceipt)
		return cmp.Or(err, g.post(st, "the", empty))
	}
	return g.postTransaction(st, t)
}

func (g *stage) replay(st *step) error {
	t, err := g.transaction(st)
	if err != nil {
		return err
	}
	proof := g.held[heldProof{t.ID, st.Proof}]
	if proof == "" {
		return errors.New("no device has seen that transaction yet: post it first, or name an earlier one with transaction")
	}
	g.tell(Action, "a device of %s still has its first proof of %s", st.Account, st.Replay)
	return g.post(st, "the old", proof)
}

var proofNames = map[string]string{asJWS: "JWS", asToken: "purchase token", asReceipt: "receipt", asAppTransaction: "app transaction"}

func postBody(st *step, proof, user, expectedID string) []byte {
	body := struct {
		JWS       string `json:"signed_transaction_info,omitempty"`
		Receipt   string `json:"receipt_data,omitempty"`
		App       string `json:"signed_app_transaction,omitempty"`
		Token     string `json:"purchase_token,omitempty"`
		User      string `json:"user_id,omitempty"`
		Anonymous bool   `json:"anonymous,omitempty"`
		Expected  string `json:"expect_transaction_id,omitempty"`
	}{JWS: proof, Anonymous: st.Anonymous, Expected: expectedID}
	if st.Proof == asReceipt {
		body.JWS, body.Receipt = "", proof
	}
	if st.Proof == asAppTransaction {
		body.JWS, body.App = "", proof
	}
	if st.Proof == asToken {
		body.JWS, body.Token = "", proof
	}
	if user != nobody {
		body.User = user
	}
	return schema.Encode(body)
}

// errNoApp means that there is nowhere to post, and the caller takes the proof instead.
var errNoApp = errors.New("nowhere to post")

func (g *stage) post(st *step, which, proof string) error {
	var expectedID string
	if st.Expected != 0 {
		named := *st
		named.Transaction = st.Expected
		t, err := g.transaction(&named)
		if err != nil {
			return err
		}
		expectedID = t.ID
	}
	g.meet(st.User)
	answer, err := g.receiver.post(g.ctx, postBody(st, proof, st.User, expectedID), cmp.Or(st.SignedInAs, st.User))
	e := Entry{Kind: Post, User: st.User, HTTPStatus: answer.status, proof: proof}
	switch {
	case errors.Is(err, errNoApp):
		e.Text = fmt.Sprintf("the app has %s %s", which, proofNames[st.Proof])
	case err != nil:
		return err
	case st.SignedInAs != "":
		e.Text = fmt.Sprintf("the app, signed in as %s, posts %s %s for %s: %s", st.SignedInAs, which, proofNames[st.Proof], st.User, answer)
	default:
		e.Text = fmt.Sprintf("the app posts %s %s for %s: %s", which, proofNames[st.Proof], st.User, answer)
	}
	g.add(e)
	g.lastPost = answer.status
	return nil
}

func (g *stage) race(st *step) error {
	t, err := g.transaction(st)
	if err != nil {
		return err
	}
	proof, err := g.sign(st.Account, t, st.Proof)
	if err != nil {
		return err
	}
	return g.postAtOnce(st, proof)
}

func (g *stage) postAtOnce(st *step, proof string) error {
	g.tell(Action, "%d posts of %s arrive at once", len(st.Users), st.Race)
	answers := make([]reply, len(st.Users))
	var posts errgroup.Group
	for i, user := range st.Users {
		g.meet(user)
		posts.Go(func() (err error) {
			answers[i], err = g.receiver.post(g.ctx, postBody(st, proof, user, ""), user)
			return err
		})
	}
	if err := posts.Wait(); err != nil {
		return err
	}
	counts := map[string]int{}
	for _, answer := range answers {
		counts[answer.String()]++
	}
	for _, answer := range slices.Sorted(maps.Keys(counts)) {
		g.tell(Post, "%d of them: %s", counts[answer], answer)
	}
	return nil
}
