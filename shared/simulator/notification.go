package simulator

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

// Format is the shape of an app's notifications.
type Format string

// The formats.
const (
	V2 Format = "v2"
	// V1Unified has unified_receipt, as Apple has sent since 2021.
	V1Unified Format = "v1"
	// V1Earliest has one iOS 6 style transaction at the top level.
	V1Earliest Format = "v1-earliest"
	// V1Both has both, as Apple sent from 2019 to 2021.
	V1Both Format = "v1-both"
	// NoNotifications is an app with no notification URL.
	NoNotifications Format = "none"
)

// Hours from each failed attempt to the next.
var (
	v2Retries = []time.Duration{1, 12, 24, 48, 72}
	v1Retries = []time.Duration{6, 24, 48}
)

// Notification is one message from the store to the app's server. It tells of the moment it was made,
// however much later it is read, so a test may keep it and then drop, delay, repeat or reorder it.
type Notification struct {
	Format Format
	// Type and Subtype are Apple's names in that format.
	Type, Subtype string
	// UUID is in the body only for V2.
	UUID string
	Date time.Time
	// These are empty where the notification has no account or transaction.
	Account, OriginalTransactionID, TransactionID string
	// State is an auto-renewable's state at Date.
	State State

	store    *Store
	event    *event
	signed   func() (string, error)
	attempts []sendAttempt
}

type sendAttempt struct {
	Date   int64  `json:"attemptDate"`
	Result string `json:"sendAttemptResult"`
}

const attemptSucceeded = "SUCCESS"

// Body returns the JSON that Apple would POST. It is signed on first use, and the same afterwards.
func (n *Notification) Body() ([]byte, error) {
	text, err := n.signed()
	if err != nil {
		return nil, fmt.Errorf("signing a %s notification: %w", n.Type, err)
	}
	if n.Format == V2 {
		text = `{"signedPayload":"` + text + `"}`
	}
	return []byte(text), nil
}

// Notifications returns every notification made so far, oldest first, whether or not it was delivered.
func (s *Store) Notifications() []*Notification {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.sent)
}

// send queues an event's notification. It returns nil if the app's format has none for it.
func (s *Store) send(e *event) *Notification {
	e.at = s.now
	n := &Notification{Format: s.config.Notifications, Type: e.kind, Subtype: e.subtype, Date: s.now, store: s, event: e}
	// Drawn even if unused, so that the format has no effect on renewal times.
	n.UUID = s.nextUUID()
	switch {
	case n.Format == NoNotifications:
		return nil
	case n.Format == V2 || e.kind == "TEST":
		n.Format, n.signed = V2, sync.OnceValues(n.signedPayload)
	default:
		if n.Type, n.Subtype = v1Type(e, n.Format), ""; n.Type == "" {
			return nil
		}
		e.receipt, n.signed = s.accountState(e.account), sync.OnceValues(n.v1Body)
	}
	if e.account != nil {
		n.Account = e.account.name
	}
	if t := e.transaction; t != nil {
		n.OriginalTransactionID, n.TransactionID = t.purchase.id, t.id
	}
	if e.renewal != nil {
		n.State = e.renewal.state
	}
	s.sent, s.outbox = append(s.sent, n), append(s.outbox, n)
	return n
}

// flush delivers what is queued. The lock is free during each delivery, since the receiver may call the store.
func (s *Store) flush() {
	for n := s.dequeue(); n != nil; n = s.dequeue() {
		var err error
		if s.config.Deliver != nil {
			err = s.config.Deliver(n)
		}
		s.recordAttempt(n, attemptResult(err))
	}
}

func (s *Store) dequeue() *Notification {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.outbox) == 0 {
		return nil
	}
	n := s.outbox[0]
	s.outbox = s.outbox[1:]
	return n
}

func (s *Store) recordAttempt(n *Notification, result string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	n.attempts = append(n.attempts, sendAttempt{Date: s.now.UnixMilli(), Result: result})
	retries := v1Retries
	if n.Format == V2 {
		retries = v2Retries
	}
	if result == attemptSucceeded || s.config.Environment == Sandbox || n.event.kind == "TEST" || len(n.attempts) > len(retries) {
		return
	}
	s.at(s.now.Add(retries[len(n.attempts)-1]*time.Hour), func() { s.outbox = append(s.outbox, n) })
}

// attemptResult is Apple's sendAttemptResult for the outcome of a delivery.
func attemptResult(err error) string {
	var network net.Error
	switch {
	case err == nil:
		return attemptSucceeded
	case errors.Is(err, errReceiverRefused):
		return "UNSUCCESSFUL_HTTP_RESPONSE_CODE"
	case !errors.As(err, &network):
		return "OTHER"
	case network.Timeout():
		return "TIMED_OUT"
	}
	return "SOCKET_ISSUE"
}

var errReceiverRefused = errors.New("the receiver refused the notification")

// Post returns a Deliver hook that POSTs to a URL as Apple does: it waits 5 seconds,
// follows no redirect, and takes 200 to 206 as success.
func Post(address string) func(*Notification) error {
	client := outbound.Client(&http.Client{Timeout: 5 * time.Second})
	return func(n *Notification) error {
		body, err := n.Body()
		if err != nil {
			return err
		}
		resp, err := client.Post(address, "application/json", bytes.NewReader(body))
		if err != nil {
			// The URL stays out of the error, since its path may hold a key.
			return fmt.Errorf("posting a notification: %w", outbound.WithoutURL(err))
		}
		defer resp.Body.Close()
		_, _ = io.Copy(io.Discard, io.LimitReader(resp.Body, 1<<16)) // Draining lets the connection be used again.
		if resp.StatusCode < http.StatusOK || resp.StatusCode > http.StatusPartialContent {
			return fmt.Errorf("%w with HTTP %d", errReceiverRefused, resp.StatusCode)
		}
		return nil
	}
}
