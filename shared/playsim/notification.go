package playsim

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

// notice is a subscription's notificationType, with its name.
type notice struct {
	number int
	name   string
}

var (
	recovered             = notice{1, "RECOVERED"}
	renewed               = notice{2, "RENEWED"}
	canceled              = notice{3, "CANCELED"}
	purchased             = notice{4, "PURCHASED"}
	onHold                = notice{5, "ON_HOLD"}
	inGrace               = notice{6, "IN_GRACE_PERIOD"}
	restarted             = notice{7, "RESTARTED"}
	deferred              = notice{9, "DEFERRED"}
	paused                = notice{10, "PAUSED"}
	pauseScheduleChanged  = notice{11, "PAUSE_SCHEDULE_CHANGED"}
	revoked               = notice{12, "REVOKED"}
	expired               = notice{13, "EXPIRED"}
	itemsChanged          = notice{17, "ITEMS_CHANGED"}
	cancellationScheduled = notice{18, "CANCELLATION_SCHEDULED"}
	pendingCanceled       = notice{20, "PENDING_PURCHASE_CANCELED"}
)

// oneTimeNotices are the two that a one-time purchase has, under other numbers.
var oneTimeNotices = map[notice]notice{purchased: {1, "PURCHASED"}, pendingCanceled: {2, "CANCELED"}}

// Notification is one message from the store to the app's server. A test may keep it and then drop, delay, repeat or reorder it.
type Notification struct {
	// Type is a name such as SUBSCRIPTION_RENEWED, ONE_TIME_PRODUCT_PURCHASED, VOIDED or TEST.
	Type      string
	MessageID string
	Date      time.Time
	// These are empty for a test. OrderID is set only for a void.
	Account, Token, OrderID string
	// State is the purchase's state at Date.
	State State

	store    *Store
	data     messageData
	failures int
}

type messageData struct {
	Version      string          `json:"version"`
	PackageName  string          `json:"packageName"`
	Time         int64           `json:"eventTimeMillis,string"`
	Subscription *messageSubject `json:"subscriptionNotification,omitzero"`
	OneTime      *messageSubject `json:"oneTimeProductNotification,omitzero"`
	Voided       *messageSubject `json:"voidedPurchaseNotification,omitzero"`
	Test         *messageSubject `json:"testNotification,omitzero"`
}

type messageSubject struct {
	Version     string `json:"version,omitzero"`
	Type        int    `json:"notificationType,omitzero"`
	Token       string `json:"purchaseToken,omitzero"`
	SKU         string `json:"sku,omitzero"`
	OrderID     string `json:"orderId,omitzero"`
	ProductType int    `json:"productType,omitzero"`
	RefundType  int    `json:"refundType,omitzero"`
}

const messageVersion = "1.0"

// Body returns the JSON that Pub/Sub would POST.
func (n *Notification) Body() ([]byte, error) {
	type message struct {
		Data      []byte    `json:"data"`
		ID        string    `json:"messageId"`
		OtherID   string    `json:"message_id"`
		Time      time.Time `json:"publishTime"`
		OtherTime time.Time `json:"publish_time"`
	}
	data, err := json.Marshal(n.data)
	if err != nil {
		return nil, err
	}
	return json.Marshal(struct {
		Message      message `json:"message"`
		Subscription string  `json:"subscription"`
	}{message{data, n.MessageID, n.MessageID, n.Date, n.Date}, "projects/example/subscriptions/play"})
}

// Authorization returns the header that Pub/Sub would send with it now: "Bearer " and a signed token.
func (n *Notification) Authorization() (string, error) {
	token, err := n.store.PushToken(PushClaims{})
	return "Bearer " + token, err
}

// Notifications returns every notification made so far, oldest first, whether or not it was delivered.
func (s *Store) Notifications() []*Notification {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.sent)
}

// SendTest sends the test notification of Play Console.
func (s *Store) SendTest() {
	_ = s.update(func() error {
		s.publish(nil, &Notification{Type: "TEST", data: messageData{Test: &messageSubject{Version: messageVersion}}})
		return nil
	})
}

func (s *Store) notify(p *purchase, n notice) {
	subject := &messageSubject{Version: messageVersion, Type: n.number, Token: p.token}
	if p.subscription() {
		s.publish(p, &Notification{Type: "SUBSCRIPTION_" + n.name, data: messageData{Subscription: subject}})
		return
	}
	n = oneTimeNotices[n]
	if subject.Type = n.number; len(p.items) == 1 {
		subject.SKU = p.items[0].productID
	}
	s.publish(p, &Notification{Type: "ONE_TIME_PRODUCT_" + n.name, data: messageData{OneTime: subject}})
}

func (s *Store) notifyVoid(o *order, full bool) {
	subject := &messageSubject{Token: o.purchase.token, OrderID: o.id, ProductType: 2, RefundType: 2}
	if o.purchase.subscription() {
		subject.ProductType = 1
	}
	if full {
		subject.RefundType = 1
	}
	s.publish(o.purchase, &Notification{Type: "VOIDED", OrderID: o.id, data: messageData{Voided: subject}})
}

func (s *Store) publish(p *purchase, n *Notification) {
	if p != nil {
		n.Account, n.Token, n.State = p.account.name, p.token, p.state
	}
	n.store, n.Date, n.MessageID = s, s.now, "1"+s.draw(digits, 16)
	n.data.Version, n.data.PackageName, n.data.Time = messageVersion, s.config.PackageName, s.now.UnixMilli()
	s.sent = append(s.sent, n)
	if s.config.Deliver != nil {
		s.outbox = append(s.outbox, n)
	}
}

// flush delivers the outbox, without the lock, since the receiver will call the API.
// One caller delivers at a time. Otherwise the receiver's own calls would start the next delivery inside this one.
func (s *Store) flush() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.delivering {
		return
	}
	s.delivering = true
	defer func() { s.delivering = false }()
	for len(s.outbox) > 0 {
		n := s.outbox[0]
		s.outbox = s.outbox[1:]
		if s.deliverUnlocked(n) == nil {
			continue
		}
		retry := s.now.Add(min(10*time.Second<<min(n.failures, 16), s.config.Push.MaxBackoff))
		if n.failures++; retry.Sub(n.Date) <= 7*day {
			s.at(retry, func() { s.outbox = append(s.outbox, n) })
		}
	}
}

func (s *Store) deliverUnlocked(n *Notification) error {
	s.mu.Unlock()
	defer s.mu.Lock()
	return s.config.Deliver(n)
}

// Post returns a Deliver hook that POSTs to a URL as Pub/Sub does: it waits 10 seconds,
// follows no redirect, and takes 200, 201, 202 and 204 as success.
func Post(address string) func(*Notification) error {
	client := outbound.Client(&http.Client{Timeout: 10 * time.Second})
	return func(n *Notification) error {
		body, bodyErr := n.Body()
		token, tokenErr := n.store.PushToken(PushClaims{})
		if err := errors.Join(bodyErr, tokenErr); err != nil {
			return err
		}
		push := outbound.Request{Method: http.MethodPost, URL: address, Bearer: token, JSON: body, MaxReply: 1 << 20}
		reply, err := outbound.Do(context.Background(), client, push)
		if err != nil {
			return fmt.Errorf("pushing a notification: %w", err)
		}
		if !slices.Contains([]int{http.StatusOK, http.StatusCreated, http.StatusAccepted, http.StatusNoContent}, reply.Status) {
			return fmt.Errorf("the receiver refused the notification with HTTP %d", reply.Status)
		}
		return nil
	}
}
