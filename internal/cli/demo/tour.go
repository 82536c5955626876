package demo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

const tourUser = "user_123"

// tour prints requests and their answers. After the first wrong answer it does nothing more.
type tour struct {
	*world
	out io.Writer
	err error
}

// Tour takes a purchase, a renewal and a refund from Apple, and then a purchase from Google, through the handlers.
// It prints each request and its answer. It fails at the first answer that is not what the simulator's own record calls for.
func Tour(ctx context.Context, out io.Writer, o Options) (err error) {
	w, err := newWorld(ctx, o, o.Now().Truncate(time.Hour))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, w.close()) }()
	return w.tour(ctx, out)
}

func (w *world) tour(ctx context.Context, out io.Writer) error {
	t := &tour{world: w, out: out}
	w.notified = func(store, kind string, r reply) { t.show(store, kind, r, http.StatusOK) }
	fmt.Fprint(out, "The App Store and Google Play are simulated. The handlers are the ones that run on Lambda.\n")

	t.heading("1. A customer buys %s", premium)
	proof, err := w.buy(tourUser, premium)
	if err != nil {
		return err
	}
	first := w.latest(tourUser)
	t.post(proof, standing{"active", "premium pro", isotime.Of(first.Expires)})
	t.query(standing{"active", "premium pro", isotime.Of(first.Expires)})

	t.heading("2. A month later, Apple renews it")
	w.apple.AdvanceTo(first.Expires.Add(time.Hour))
	renewal := w.latest(tourUser)
	t.query(standing{"active", "premium pro", isotime.Of(renewal.Expires)})

	t.heading("3. Three days on, Apple refunds the renewal")
	w.apple.Advance(3 * day)
	if proof.Transaction, err = w.apple.Account(tourUser).SignedTransaction(renewal.ID); err != nil {
		return err
	}
	if err := w.apple.Account(tourUser).Refund(renewal.ID, simulator.OtherReason); err != nil {
		return err
	}
	t.query(standing{"revoked", "", isotime.Of(renewal.Expires)})

	t.heading("4. Proof saved from before the refund gains nothing")
	t.post(proof, standing{"revoked", "", isotime.Of(renewal.Expires)})

	t.heading("5. On Android, the same user buys %s from Google Play", playYearly)
	if proof, err = w.buyOnPlay(tourUser, playYearly); err != nil {
		return err
	}
	paid := standing{"active", "pro", isotime.Of(w.google.Account(tourUser).Purchases()[0].Items[0].Expires)}
	t.post(proof, paid)

	t.heading("6. Counterfoil acknowledges it to Google, and one answer covers both stores")
	t.err = cmp.Or(t.err, outbox.New(w.parts.Env, w.parts.Stores).Run(ctx), w.acknowledged(proof))
	t.query(paid)
	return errors.Join(t.err, ctx.Err())
}

func (t *tour) heading(format string, args ...any) {
	if t.err == nil {
		fmt.Fprintf(t.out, "\n"+format+"\n", args...)
	}
}

func (t *tour) post(proof claim, want standing) {
	field := "signed_transaction_info"
	if proof.Token != "" {
		field = "purchase_token"
	}
	brief := fmt.Sprintf(`{"user_id": %q, %q: "%.8s..."}`, proof.UserID, field, proof.Transaction+proof.Token)
	r := t.call(http.MethodPost, receiptsPath, schema.Encode(proof))
	t.show("App", brief, r, http.StatusCreated)
	t.check(r, want)
}

func (t *tour) query(want standing) {
	r := t.call(http.MethodGet, subscriptionsPath+tourUser, nil)
	t.show("Backend", "", r, http.StatusOK)
	t.check(r, want)
}

func (t *tour) show(caller, brief string, r reply, status int) {
	if t.err != nil {
		return
	}
	fmt.Fprintf(t.out, "\n   %-8s %s\n", caller, strings.TrimSpace(r.request+"  "+brief))
	fmt.Fprintf(t.out, "   %-8d %s\n", r.status, strings.Join(abridge(r.body), "\n"+strings.Repeat(" ", 13)))
	t.err = r.expect(status)
}

// standing is the part of an answer that the tour checks.
type standing struct {
	Status       string
	Entitlements string
	End          isotime.Time
}

func (s standing) String() string {
	return fmt.Sprintf("%s with entitlements [%s] and a period that ends %s", s.Status, s.Entitlements, s.End.Time().Format(time.RFC3339))
}

func (t *tour) check(r reply, want standing) {
	var answer struct {
		Status        string
		Entitlements  []string
		End           isotime.Time `json:"expires_date"`
		Subscriptions []struct {
			End isotime.Time `json:"current_period_end"`
		}
	}
	if t.err != nil {
		return
	}
	if t.err = json.Unmarshal(r.body, &answer); t.err != nil {
		return
	}
	got := standing{answer.Status, strings.Join(answer.Entitlements, " "), answer.End}
	if len(answer.Subscriptions) > 0 {
		got.End = answer.Subscriptions[0].End
	}
	if got != want {
		t.err = fmt.Errorf("%s answered %s, and should have answered %s", r.request, got, want)
	}
}
