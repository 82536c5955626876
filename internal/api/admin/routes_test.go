package admin

import (
	"net/http"
	"slices"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config"
)

func TestEveryRouteStatesItsRole(t *testing.T) {
	for _, e := range endpoints() {
		if !slices.Contains(config.Roles(), e.role) {
			t.Errorf("%s %s has no role", e.method, e.path)
		}
		if e.role == config.RoleRead && e.method != http.MethodGet && e.path != "/inspect" {
			t.Errorf("%s %s is open to keys that may only look", e.method, e.path)
		}
	}
}
