package scenario_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/cli/scenario"
	"github.com/counterfoil-iap/counterfoil/internal/config"
)

func texts(r scenario.Result, kind scenario.Kind) (lines []string) {
	for _, e := range r.Timeline {
		if e.Kind == kind {
			lines = append(lines, e.At.String()[:10]+" "+e.Text)
		}
	}
	return lines
}

func TestShippedScenarios(t *testing.T) {
	// In these, something is withheld from Counterfoil or by it, for a time.
	disagree := []string{
		"family-sharing", "first-receipt", "lost-notification", "notification-first", "racing-claims", "refund-then-late-renewal",
		"sandbox-allow", "sandbox-allowlist", "sandbox-deny", "server-outage", "user-tokens",
		"play-refunds", "credits-since", "deleted-customer", "sandbox-renewals", "imported-then-posted", "stale-receipt",
	}
	for _, name := range scenario.Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, err := scenario.Shipped(name, nil)
			if err != nil {
				t.Fatal(err)
			}
			r, err := s.Run(t.Context())
			if err != nil || !r.Passed || r.Met == 0 || r.Description == "" {
				t.Errorf("%d expectations met, failures %q, error %v", r.Met, texts(r, scenario.Failure), err)
			}
			if flagged := texts(r, scenario.Disagreement); (flagged != nil) != slices.Contains(disagree, name) {
				t.Errorf("disagreements: %q", flagged)
			}
			for _, e := range r.Timeline {
				if e.Kind == scenario.Notification && e.HTTPStatus != 0 && e.HTTPStatus != http.StatusOK && name != "play-outage" {
					t.Error(e.Text)
				}
			}
		})
	}
}

const products = "products:\n  pro: {period: 1 month, entitlements: [pro]}\n  coins: {credits: {coins: 5}}\n"

func run(t *testing.T, text string, project *config.Project) (scenario.Result, error) {
	t.Helper()
	s, err := scenario.Parse("test.yaml", []byte(text), project)
	if err != nil {
		return scenario.Result{}, err
	}
	return s.Run(t.Context())
}

func TestEachKindOfExpectationCanFail(t *testing.T) {
	for expect, want := range map[string]string{
		"entitlements: []":        "entitlements should be [], and is [pro]",
		"status: expired":         "status should be expired, and is active",
		"state: revoked":          "state should be revoked, and is active",
		"purchases: 0":            "purchases should be 0, and is 1",
		"balances: {coins: 5}":    "balance of coins should be 5, and is 0",
		"events: []":              "events should be [], and is [purchased]",
		"http: 409":               "should be 409, and is 201",
		"product: coins":          "no record of coins",
		"product: pro, owners: 2": "owners should be 2, and is 1",
		"record: {current_period_end: 2026-02-02}": "and is 2026-02-01T00:00:00.000Z",
		"record: {offer_id: x}":                    "offer_id should be x, and is absent",
		"intro_offer_eligibility: {g: false}":      "eligibility in g should be false",
		"user: other, entitlements: [pro]":         "for other: entitlements should be [pro], and is []",
	} {
		r, err := run(t, products+"steps:\n  - buy: pro\n    expect: {"+expect+"}\n", nil)
		failures := strings.Join(texts(r, scenario.Failure), "\n")
		if err != nil || r.Passed || !strings.Contains(failures, want) || !strings.Contains(failures, "line 5") {
			t.Errorf("%s: want %q, got %q and error %v", expect, want, failures, err)
		}
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for step, want := range map[string]string{
		"bye: pro":                           `the nearest known key is "buy"`,
		"buy: prp":                           `the nearest known product is "pro"`,
		"buy:":                               "needs a value",
		"{buy: pro, wait: 1 day}":            "has both buy and wait",
		"{buy: pro, days: 3}":                "does not go with buy",
		"extend: pro":                        "extend also needs days",
		"wait: 3":                            "must be a length of time",
		"wait: 3m":                           "must be a length of time",
		"wait: 500 years":                    "cannot go past",
		"wait_until: 2020-01-01":             "cannot go back",
		"delivery: lose":                     "must be one of",
		"expect: {entitlements: }":           "needs a value",
		"expect: {user: a}":                  "needs something to check",
		"expect: {record: {offer: x}}":       `the nearest is "offer_id"`,
		"grant:":                             "needs a value",
		"import: pro":                        "has 0 transactions",
		"{post: pro, expect_transaction: 0}": "counts from 1",
		"refund: pro":                        "has 0 transactions",
		"cancel: pro":                        "the App Store refuses",
		"release: reversed":                  "no notification is held",
		"{buy: pro, quantity: 2}":            "quantity 2",
		"{buy: pro, app_account_token: x}":   "must be a UUID",
	} {
		_, err := run(t, products+"steps:\n  - "+step+"\n", nil)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "test.yaml: line 5") {
			t.Errorf("%s: want %q on line 5, got %v", step, want, err)
		}
	}
}

func TestTimeAloneShowsInTheTimeline(t *testing.T) {
	r, err := run(t, products+"notifications: none\nsteps:\n  - buy: pro\n  - wait: 45 days\n", nil)
	want := []string{"2026-01-01 customer has pro (pro renews 2026-02-01)", "2026-02-01 customer has nothing (pro expired)"}
	if got := texts(r, scenario.Access); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, error %v", got, err)
	}
	if got := texts(r, scenario.Disagreement); len(got) != 1 || !strings.HasPrefix(got[0], "2026-02-01 by Apple's record pro is active") {
		t.Errorf("disagreements: %q", got)
	}
}

func TestGrantsAndImportsGoWithOtherSettings(t *testing.T) {
	const grant = "steps: [{buy: pro}, {grant: vip, for: 3 days}, {grant: gift}, {wait: 4 days, expect: {entitlements: [gift, pro], events: [purchased, granted, granted, grant_expired]}}]"
	const imported = "steps: [{buy: pro, proof: none}, {import: pro, user: ann, expect: {entitlements: [pro]}}]"
	for _, text := range []string{
		grant, "store: play_store\n" + grant, "environment: sandbox\n" + imported,
		"app: com.example.second\nsettings: {apps: {com.example.second: {app_apple_id: 7}}}\n" + imported,
	} {
		if r, err := run(t, products+text, nil); err != nil || !r.Passed {
			t.Errorf("%s: failures %q, error %v", text, texts(r, scenario.Failure), err)
		}
	}
}

func TestAConfigGivesItsCatalogueAndPolicyAndIsNeverCalled(t *testing.T) {
	outside := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { t.Errorf("%s was called", r.URL) }))
	defer outside.Close()
	cfg, err := config.Parse([]byte(strings.ReplaceAll(`projects:
  - id: mine
    public_key: pk_mine
    bundle_ids: [org.example.mine]
    app_apple_id: 42
    ownership: keep
    shared_secret: file:missing
    ocsp: true
    apple_urls: {ocsp: URL/ocsp, verify_receipt: URL/verify}
    user_tokens: {jwks_url: URL/keys, issuer: me, audience: app}
    forward_notifications: URL/forward
    webhooks: [{id: backend, url: URL/hook, secrets: ["env:MISSING"]}]
    products:
      yearly: {entitlements: [gold]}
      season: {entitlements: [season], duration: P3M}
      gems: {credits: {gems: 10}}
`, "URL", outside.URL)))
	if err != nil {
		t.Fatal(err)
	}
	r, err := run(t, `products: {yearly: {period: 1 year}, extra: {period: 1 year, entitlements: [extra]}}
steps:
  - buy: yearly
  - buy: season
  - {buy: gems, expect: {entitlements: [gold, season], balances: {gems: 10}}}
  - {post: yearly, user: other, expect: {http: 409}}
  - {wait: 13 months, expect: {entitlements: [gold]}}
`, cfg.Projects[0])
	if err != nil || !r.Passed || r.Met != 3 {
		t.Errorf("failures %q, error %v", texts(r, scenario.Failure), err)
	}
	if own := cfg.Projects[0]; len(own.TestRoots) > 0 || len(own.Products) != 3 {
		t.Errorf("the run changed the config: %+v", own)
	}
	if _, err = run(t, "steps: [{buy: yearly}]", cfg.Projects[0]); err == nil || !strings.Contains(err.Error(), "needs its period") {
		t.Errorf("a product of unknown kind: %v", err)
	}
}
