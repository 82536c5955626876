package googleplay_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// shop is a rig in which ann buys.
type shop struct {
	*rig.Rig
	ann *playsim.Account
}

func newShop(t *testing.T, adjust ...func(*playsim.Config)) shop {
	r := newRig(t, adjust...)
	return shop{r, r.Google.Account("ann")}
}

// buy posts nothing.
func (s shop) buy(product string, options ...playsim.Option) playsim.Purchase {
	return testenv.Must(s.ann.Buy(product, options...))
}

func (s shop) now(bought playsim.Purchase) playsim.Purchase {
	p, _ := s.ann.Purchase(bought.Token)
	return p
}

// wants requires a user's entitlements and coins, written as "pro 100".
func (s shop) wants(user, want string) {
	s.T.Helper()
	entitlements, coins := has(s.Rig, user)
	if coins != 0 {
		entitlements = append(entitlements, fmt.Sprint(coins))
	}
	if got := strings.Join(entitlements, " "); got != want {
		s.T.Fatalf("%s should have %q, and has %q: %+v", user, want, got, s.Get(user).Subscriptions)
	}
}

func (s shop) answered(reply rig.Reply, status int, text string) {
	s.T.Helper()
	if reply.Status != status || !strings.Contains(string(reply.Body), text) {
		s.T.Fatalf("want %d with %q, got %s", status, text, reply)
	}
}

func (s shop) post(user string, bought playsim.Purchase) {
	s.T.Helper()
	s.answered(s.PostToken(user, bought.Token), http.StatusCreated, "")
}

func (s shop) acknowledged(bought playsim.Purchase, want bool) {
	s.T.Helper()
	if s.RunOutbox(); s.now(bought).Acknowledged != want {
		s.T.Fatalf("whether it is acknowledged should be %t: %+v\n%s", want, s.now(bought), s.Log())
	}
}

func (s shop) pushAs(claims playsim.PushClaims, body []byte) rig.Reply {
	return s.Do(http.MethodPost, rig.PushPath, body, "Authorization", "Bearer "+testenv.Must(s.Google.PushToken(claims)))
}

// push sends a notification whose content is the given JSON members.
func (s shop) push(members string) rig.Reply {
	data := fmt.Sprintf(`{"version":"1.0","packageName":%q,"eventTimeMillis":"%d",%s}`, rig.PackageName, s.Now().UnixMilli(), members)
	return s.pushAs(playsim.PushClaims{}, fmt.Appendf(nil, `{"message":{"messageId":"1","data":%q}}`, base64.StdEncoding.EncodeToString([]byte(data))))
}

func (s shop) latest() *playsim.Notification {
	all := s.Google.Notifications()
	return all[len(all)-1]
}

func (s shop) check() { testenv.Must(s.Checker.Run(s.T.Context())) }

// sentByGoogle returns a file that Google sent to somebody else.
func sentByGoogle(t *testing.T, name string) string {
	return string(testenv.Must(os.ReadFile(filepath.Join(testenv.Corpus(t), "google-play", name+".json"))))
}
