package receipts_test

import (
	"fmt"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

type additions struct {
	Entitlements []string
	Customer     *customer.Answer
	Warnings     []string
}

func postFields(r *rig.Rig, format string, args ...string) rig.Reply {
	quoted := make([]any, len(args))
	for i, arg := range args {
		quoted[i] = strconv.Quote(arg)
	}
	return r.Do(http.MethodPost, "/v1/receipts/"+rig.PublicKey, fmt.Appendf(nil, format, quoted...))
}

func TestTheCustomerInTheAnswerHasAllThatTheUserHas(t *testing.T) {
	r := rig.New(t, rig.Options{})
	r.Buy("ann", rig.Yearly)
	coins := testenv.Must(r.Apple.Account("ann").Buy(rig.Coins))
	got := rig.Decode[additions](r, r.Post("ann", r.JWS("ann", coins.ID)), http.StatusCreated)
	if len(got.Entitlements) != 0 || got.Warnings == nil || len(got.Warnings) != 0 || got.Customer == nil || !reflect.DeepEqual(*got.Customer, r.Get("ann")) {
		t.Fatalf("got %+v", got)
	}
}

func TestAUserSentUnderAnotherNameGetsAWarning(t *testing.T) {
	r := rig.New(t, rig.Options{})
	jws := r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Yearly)).ID)
	for _, field := range []string{"app_user_id", "uid", "customer_id"} {
		got := rig.Decode[additions](r, postFields(r, `{"signed_transaction_info":%s,%s:"ann"}`, jws, field), http.StatusCreated)
		if all := strings.Join(got.Warnings, " "); got.Customer != nil || !strings.Contains(all, field) || !strings.Contains(all, "user_id") {
			t.Errorf("%s: got %+v", field, got)
		}
	}
}

func TestAReceiptFromBeforeThePaymentIsRefusedAndStillStored(t *testing.T) {
	r := rig.New(t, rig.Options{})
	testenv.Must(r.Apple.Account("ann").Buy(rig.Yearly))
	stale := r.Receipt("ann")
	coins := testenv.Must(r.Apple.Account("ann").Buy(rig.Coins))
	const body = `{"receipt_data":%s,"user_id":%s,"expect_transaction_id":%s}`
	if reply := postFields(r, body, stale, "ann", coins.ID); reply.Status != http.StatusConflict || reply.Code() != "TRANSACTION_NOT_IN_RECEIPT" || len(r.Get("ann").Entitlements) != 1 {
		t.Fatal(reply)
	}
	if got := rig.Decode[additions](r, postFields(r, body, r.Receipt("ann"), "ann", coins.ID), http.StatusCreated); got.Customer.Balances[0].Amount != 100 {
		t.Fatalf("got %+v", got.Customer)
	}
	if reply := postFields(r, body, r.Receipt("ann"), "bob", coins.ID); reply.Code() != "PURCHASE_OWNED_BY_ANOTHER_USER" {
		t.Fatalf("the coins are not bob's, and the answer is %s", reply)
	}
}

func TestATestFlightTrialLeavesProductionEligibility(t *testing.T) {
	r := rig.New(t, rig.Options{Simulator: func(c *simulator.Config) { c.Environment = simulator.Sandbox }})
	r.Buy("ann", rig.Trial)
	if !r.Get("ann").IntroOfferEligibility["200"] {
		t.Fatal("a sandbox trial ended eligibility in production")
	}
}

func TestTheSandboxLimitRunsFromTheTestersOwnLastPurchase(t *testing.T) {
	for _, byReceipt := range []bool{false, true} {
		r := rig.New(t, rig.Options{
			Project: func(p *config.Project) { p.SandboxLimit = testenv.Must(status.ParseDuration("P40D")) },
			Simulator: func(c *simulator.Config) {
				if c.Environment = simulator.Sandbox; byReceipt {
					c.Deliver = nil
				}
			},
		})
		account := r.Apple.Account("ann")
		after := func(days time.Duration, want int) {
			t.Helper()
			r.Apple.Advance(days * 24 * time.Hour)
			if r.Claim("ann", r.Receipt("ann")); len(r.Get("ann").Entitlements) != want {
				t.Fatalf("by receipt %t, on %v: %+v", byReceipt, r.Apple.Now(), r.Get("ann"))
			}
		}
		for range 2 {
			testenv.Must(account.Buy(rig.Monthly))
			after(35, 1)
			for range 5 {
				after(31, 0)
			}
			testenv.Check(t, account.SetAutoRenew(rig.Monthly, false))
			after(40, 0)
		}
	}
}

func TestOldProofDoesNotRestartTheSandboxLimit(t *testing.T) {
	r := rig.New(t, rig.Options{
		Project:   func(p *config.Project) { p.SandboxLimit = testenv.Must(status.ParseDuration("P70D")) },
		Simulator: func(c *simulator.Config) { c.Environment, c.Deliver = simulator.Sandbox, nil },
	})
	first := r.JWS("ann", testenv.Must(r.Apple.Account("ann").Buy(rig.Monthly)).ID)
	r.Apple.Advance(200 * 24 * time.Hour)
	r.Claim("ann", r.Receipt("ann"))
	if r.Claim("ann", first); len(r.Get("ann").Entitlements) != 0 {
		t.Fatalf("got %+v", r.Get("ann"))
	}
}
