package simulator

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

// How far back notification history goes, and how long its tokens last.
const (
	productionHistory = 180 * day
	sandboxHistory    = 30 * day
	paginationLife    = day
)

type historyRequest struct {
	StartDate     int64  `json:"startDate"`
	EndDate       int64  `json:"endDate"`
	OnlyFailures  bool   `json:"onlyFailures"`
	TransactionID string `json:"transactionId"`
	Type          string `json:"notificationType"`
	Subtype       string `json:"notificationSubtype"`
}

type historyItem struct {
	SignedPayload string        `json:"signedPayload"`
	SendAttempts  []sendAttempt `json:"sendAttempts"`
	notification  *Notification
}

type historyAnswer struct {
	Items           []historyItem `json:"notificationHistory"`
	HasMore         bool          `json:"hasMore"`
	PaginationToken string        `json:"paginationToken,omitempty"`
}

func (n *Notification) historyItem() historyItem {
	return historyItem{SendAttempts: append([]sendAttempt{}, n.attempts...), notification: n}
}

func (r historyRequest) check(now time.Time, environment Environment) error {
	kept := productionHistory
	if environment == Sandbox {
		kept = sandboxHistory
	}
	switch {
	case r.StartDate <= 0:
		return errStartDate
	case r.EndDate <= 0:
		return errEndDate
	case r.StartDate >= r.EndDate:
		return errStartAfterEnd
	case r.StartDate < now.Add(-kept).UnixMilli():
		return errStartTooOld
	case r.TransactionID != "" && r.Type != "":
		return errTwoFilters
	case r.Subtype != "" && r.Type == "":
		return errNotificationType
	}
	return nil
}

// matches takes a transaction id to mean all of that customer's notifications.
func (r historyRequest) matches(n *Notification, account *Account) bool {
	at := n.Date.UnixMilli()
	delivered := slices.ContainsFunc(n.attempts, func(a sendAttempt) bool { return a.Result == attemptSucceeded })
	return n.Format == V2 && r.StartDate <= at && at < r.EndDate &&
		(!r.OnlyFailures || !delivered) &&
		(account == nil || n.event.account == account) &&
		(r.Type == "" || r.Type == n.Type) &&
		(r.Subtype == "" || r.Subtype == n.Subtype)
}

func (s *Store) notificationHistory(c *call) (reply, error) {
	var request historyRequest
	if json.Unmarshal(c.body, &request) != nil {
		return reply{}, errBadRequest
	}
	answer, err := s.historyPage(c, request)
	if err != nil {
		return reply{}, err
	}
	for i, item := range answer.Items {
		if answer.Items[i].SignedPayload, err = item.notification.signed(); err != nil {
			return reply{}, err
		}
	}
	return jsonReply(answer)
}

func (s *Store) historyPage(c *call, request historyRequest) (answer historyAnswer, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := request.check(s.now, c.environment); err != nil {
		return answer, err
	}
	place, ok := parseCursor(c.URL.Query().Get("paginationToken"), fmt.Sprint(request))
	switch {
	case !ok || place.position > int64(len(s.sent)):
		return answer, errPaginationToken
	case place.issued != 0 && s.now.Sub(time.Unix(place.issued, 0)) > paginationLife:
		return answer, errPaginationOld
	}
	var account *Account
	if request.TransactionID != "" {
		if account, err = s.findAccount(c, request.TransactionID); err != nil {
			return answer, err
		}
	}
	answer.Items = []historyItem{}
	for i := place.position; i < int64(len(s.sent)) && c.environment == s.config.Environment; i++ {
		if !request.matches(s.sent[i], account) {
			continue
		}
		if len(answer.Items) == pageSize {
			answer.HasMore, answer.PaginationToken = true, cursor{i, s.now.Unix(), place.filters}.String()
			break
		}
		answer.Items = append(answer.Items, s.sent[i].historyItem())
	}
	return answer, nil
}

func (s *Store) requestTestNotification(c *call) (reply, error) {
	if c.environment != s.config.Environment || s.config.Notifications == NoNotifications {
		return reply{}, errNoNotificationURL
	}
	s.mu.Lock()
	n := s.send(&event{kind: "TEST"})
	token := fmt.Sprintf("%s_%d", n.UUID, n.Date.UnixMilli())
	s.tests[token] = n
	s.mu.Unlock()
	s.flush()
	return jsonReply(map[string]string{"testNotificationToken": token})
}

func (s *Store) testNotificationStatus(c *call) (reply, error) {
	var item historyItem
	err := s.locked(func() error {
		token := c.PathValue("id")
		if id, date, _ := strings.Cut(token, "_"); !isUUID(id) || !isID(date) {
			return errTestToken
		}
		n := s.tests[token]
		if n == nil || len(n.attempts) == 0 || c.environment != s.config.Environment {
			return errTestNotFound
		}
		item = n.historyItem()
		return nil
	})
	if err == nil {
		item.SignedPayload, err = item.notification.signed()
	}
	return jsonUnless(item, err)
}
