package admin_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

// withKey adds a key named "the-<role>" to the project, and returns its Authorization header.
func withKey(r *rig.Rig, role config.Role) string {
	key := config.NewSecretKey()
	r.Project.SecretKeys = append(r.Project.SecretKeys, config.SecretKey{Name: "the-" + string(role), SHA256: config.Digest(key), Role: role})
	return "Bearer " + key
}

func looks(route api.Route) bool {
	return route.Method == http.MethodGet || route.Method == "ANY" || strings.HasSuffix(route.Path, "/inspect")
}

func TestAReadKeyOnlyLooks(t *testing.T) {
	w := newWalk(t)
	before := w.contents()
	w.each(withKey(w.Rig, config.RoleRead), func(route api.Route, reply rig.Reply) {
		if forbidden := reply.Status == http.StatusForbidden && reply.Code() == string(api.CodeRoleForbids); forbidden == looks(route) {
			t.Errorf("%s %s: %s", route.Method, route.Path, reply)
		}
	})
	same(t, "the project's items", w.contents(), before)
}

func TestASupportKeyMakesOnlySupportsChanges(t *testing.T) {
	w := newWalk(t)
	allowed := map[string]bool{"{entitlement}": true, "transfer": true, "extend": true, "defer": true, "spend": true, "credits": true, "reverify": true, "replay": true, "refresh": true, "notification-history": true}
	w.each(withKey(w.Rig, config.RoleSupport), func(route api.Route, reply rig.Reply) {
		may := looks(route) || allowed[route.Path[strings.LastIndex(route.Path, "/")+1:]]
		if (reply.Status == http.StatusForbidden) == may {
			t.Errorf("%s %s: %s", route.Method, route.Path, reply)
		}
	})
}

func TestAnAdminKeyIsNeverForbidden(t *testing.T) {
	w := newWalk(t)
	for _, authorization := range []string{withKey(w.Rig, config.RoleAdmin), "Bearer " + rig.SecretKey} {
		w.each(authorization, func(route api.Route, reply rig.Reply) {
			if reply.Status == http.StatusForbidden || reply.Status == http.StatusUnauthorized {
				t.Errorf("%s %s: %s", route.Method, route.Path, reply)
			}
		})
	}
}

func TestEventsNameTheKeyThatActed(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought, authorization := r.Buy("ann", rig.Monthly), withKey(r, config.RoleSupport)
	send := func(method, path, body string) rig.Reply {
		return r.Do(method, admin.Prefix+path, []byte(body), "Authorization", authorization)
	}
	same(t, "a purchase", lastEvent(r, "ann").KeyName, "")
	send("PUT", "/customers/ann/grants/beta", "")
	same(t, "a grant", lastEvent(r, "ann").KeyName, "the-support")
	send("POST", "/purchases/"+bought.ID+"/transfer", `{"to_user_id":"bea"}`)
	same(t, "a transfer", lastEvent(r, "bea").KeyName, "the-support")
	r.Admin("PUT", "/customers/bea/grants/beta", "")
	same(t, "a key with no name", lastEvent(r, "bea").KeyName, "")
	same(t, "the caller", rig.Decode[admin.Project](r, send("GET", "/project", ""), http.StatusOK).Key, admin.Key{Name: "the-support", Role: config.RoleSupport})
	contains(t, r.Log(), "the-support")
}
