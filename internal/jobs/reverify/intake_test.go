package reverify_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// These are the calls to Apple that a posted proof can cause.

func TestAnIOS6ReceiptIsValidatedAndKeptUpThroughApple(t *testing.T) {
	for _, environment := range []simulator.Environment{simulator.Production, simulator.Sandbox} {
		t.Run(string(environment), func(t *testing.T) {
			f := setUp(t, rig.Options{Project: noKey, Simulator: func(c *simulator.Config) { silent(c); c.Environment = environment }})
			account := f.Apple.Account("ann")
			receipt := testenv.Must(account.LegacyReceipt(testenv.Must(account.Buy(rig.Monthly)).ID))

			f.Apple.Inject(simulator.Fault{Code: 21003, Calls: 1})
			equal(t, "when Apple refuses it", f.Post("ann", receipt).Code(), "RECEIPT_VERIFICATION_FAILED")
			f.Apple.Inject(simulator.Fault{Code: 21100, Calls: 1})
			equal(t, "when Apple fails", f.Post("ann", receipt).Status, http.StatusServiceUnavailable)
			f.wantAccess("ann")

			f.Claim("ann", receipt)
			equal(t, "environment", f.Get("ann").Subscriptions[0].Environment, string(environment))
			f.Apple.Advance(40 * day)
			equal(t, "summary", f.run(), reverify.Summary{Checked: 1, Changed: 1})
			f.wantAccess("ann", "pro")
		})
	}
}

func TestOCSPSetting(t *testing.T) {
	for name, c := range map[string]struct {
		on, revoked, down bool
		code              string
	}{
		"good":        {on: true},
		"revoked":     {on: true, revoked: true, code: "JWS_VERIFICATION_FAILED"},
		"unreachable": {on: true, revoked: true, down: true},
		"off":         {revoked: true},
	} {
		t.Run(name, func(t *testing.T) {
			signer := testenv.Must(rig.Signer().With(signtest.Options{Now: func() time.Time { return rig.Start }}))
			signer.SetRevoked(c.revoked)
			f := setUp(t, rig.Options{
				Project:   func(p *config.Project) { p.OCSP = c.on },
				Simulator: func(s *simulator.Config) { silent(s); s.Signer = signer },
			})
			if c.down {
				f.Apple.Inject(simulator.Fault{Endpoint: simulator.OCSP, Status: http.StatusServiceUnavailable})
			}
			reply := f.Post("ann", f.JWS("ann", testenv.Must(f.Apple.Account("ann").Buy(rig.Monthly)).ID))
			equal(t, "code", reply.Code(), c.code)
			equal(t, "access", len(f.Get("ann").Entitlements) > 0, c.code == "")
			equal(t, "asked", f.Apple.Calls(simulator.OCSP) > 0, c.on)
			equal(t, "counted", strings.Contains(f.Log(), `"OCSPUnreachable":1`), c.down)
		})
	}
}
