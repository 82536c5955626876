package simulator

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

func isID(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// findTransaction looks an id up for a call. The lock must be held.
func (s *Store) findTransaction(c *call, id string) (*transaction, error) {
	here := c.environment == s.config.Environment
	switch t := s.transactions[id]; {
	case !isID(id):
		return nil, errTransactionID
	case here && t != nil:
		t.purchase.account.stated = s.now
		return t, nil
	case here && s.byAppTransaction[id] != nil:
		return nil, errAppTransactionID
	}
	return nil, errTransactionNotFound
}

// findAccount takes an app transaction id too. The lock must be held.
func (s *Store) findAccount(c *call, id string) (*Account, error) {
	if a := s.byAppTransaction[id]; a != nil && c.environment == s.config.Environment {
		a.stated = s.now
		return a, nil
	}
	t, err := s.findTransaction(c, id)
	if err != nil {
		return nil, err
	}
	return t.purchase.account, nil
}

// readAccount runs read under the lock on the account that a call's path names, and returns the time of reading.
func (s *Store) readAccount(c *call, read func(*Account)) (now time.Time, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a, err := s.findAccount(c, c.PathValue("id"))
	if err == nil {
		read(a)
	}
	return s.now, err
}

// appIdentity heads several answers. The sandbox gives no app Apple id.
type appIdentity struct {
	BundleID    string      `json:"bundleId"`
	AppAppleID  int64       `json:"appAppleId,omitempty"`
	Environment Environment `json:"environment,omitempty"`
}

func (s *Store) identity() appIdentity {
	app := appIdentity{BundleID: s.config.BundleID, Environment: s.config.Environment}
	if app.Environment == Production {
		app.AppAppleID = s.config.AppAppleID
	}
	return app
}

func (s *Store) transactionInfo(c *call) (reply, error) {
	s.mu.Lock()
	t, err := s.findTransaction(c, c.PathValue("id"))
	if err == nil {
		t = t.frozen()
	}
	now := s.now
	s.mu.Unlock()
	if err != nil {
		return reply{}, err
	}
	signed, err := s.signTransaction(t, now)
	return jsonUnless(map[string]string{"signedTransactionInfo": signed}, err)
}

func (s *Store) appTransactionInfo(c *call) (reply, error) {
	var account *Account
	now, err := s.readAccount(c, func(a *Account) { account = a })
	if err != nil {
		return reply{}, err
	}
	signed, err := s.signAppTransaction(account, now)
	return jsonUnless(map[string]string{"signedAppTransactionInfo": signed}, err)
}

type statusesAnswer struct {
	appIdentity
	Data []groupStatus `json:"data"`
}

type groupStatus struct {
	Group            string            `json:"subscriptionGroupIdentifier"`
	LastTransactions []lastTransaction `json:"lastTransactions"`
}

type lastTransaction struct {
	OriginalTransactionID string `json:"originalTransactionId"`
	subscriptionInfo
}

func (s *Store) subscriptionStatuses(c *call) (reply, error) {
	wanted := c.URL.Query()["status"]
	if !allIn(wanted, "1", "2", "3", "4", "5") {
		return reply{}, invalid(4000031, "status")
	}
	var found []*event
	now, err := s.readAccount(c, func(a *Account) {
		for _, p := range a.purchases {
			if p.plan != nil && admits(wanted, strconv.Itoa(p.state(s.now).number())) {
				found = append(found, s.eventFor(p.latest().first(), "", ""))
			}
		}
	})
	if err != nil {
		return reply{}, err
	}
	answer := statusesAnswer{appIdentity: s.identity(), Data: []groupStatus{}}
	for _, e := range found {
		info, err := s.signSubscription(e, now)
		if err != nil {
			return reply{}, err
		}
		group := e.transaction.product.Group
		i := slices.IndexFunc(answer.Data, func(g groupStatus) bool { return g.Group == group })
		if i < 0 {
			i, answer.Data = len(answer.Data), append(answer.Data, groupStatus{Group: group})
		}
		answer.Data[i].LastTransactions = append(answer.Data[i].LastTransactions, lastTransaction{e.transaction.purchase.id, info})
	}
	return jsonReply(answer)
}

func (s *Store) orderLookup(c *call) (reply, error) {
	if c.environment == Sandbox {
		return textReply(http.StatusNotFound, ""), nil
	}
	var found []*transaction
	s.mu.Lock()
	if it := s.orders[c.PathValue("id")]; it != nil && c.environment == s.config.Environment {
		found, it.purchase.account.stated = append(found, it.first().frozen()), s.now
	}
	now := s.now
	s.mu.Unlock()
	signed, err := s.signTransactions(found, now)
	return jsonUnless(struct {
		Status int      `json:"status"`
		Signed []string `json:"signedTransactions,omitempty"`
	}{bit(len(found) == 0), signed}, err)
}

// admits reports whether a repeatable filter lets a value through.
func admits(filter []string, value string) bool {
	return len(filter) == 0 || slices.Contains(filter, value)
}

func allIn(values []string, allowed ...string) bool {
	return !slices.ContainsFunc(values, func(v string) bool { return !slices.Contains(allowed, v) })
}
