package scenario

import (
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func TestShippedScenariosHoldWithAUsersProducts(t *testing.T) {
	own := status.Catalogue{
		"org.app.annual":   {Entitlements: []string{"premium", "sync"}},
		"org.app.lifetime": {Entitlements: []string{"premium"}},
		"org.app.pass":     {Entitlements: []string{"premium"}, Kind: status.NonRenewing},
	}
	for _, name := range Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, err := Shipped(name, nil)
			if err != nil {
				t.Fatal(err)
			}
			if s.Feature(own) == "" {
				if name == "grace-period" || name == "non-consumable" || name == "non-renewing" {
					t.Error("no product of the user's was taken")
				}
				return
			}
			result, err := s.Run(t.Context())
			var text strings.Builder
			if err != nil || result.WriteText(&text) != nil || !result.Passed || !strings.Contains(text.String(), "org.app.") {
				t.Errorf("%v\n%s", err, &text)
			}
		})
	}
}
