package serverapi

import (
	"context"
	"fmt"
	"iter"
	"net/url"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// NotificationQuery selects from the version 2 notifications that Apple has sent or tried to send.
type NotificationQuery struct {
	// Start and End are required. Apple keeps 180 days, or 30 in the sandbox.
	Start, End time.Time
	// OnlyFailures keeps those that have not been delivered, including any still being retried.
	OnlyFailures bool
	// Give a TransactionID or a Type, not both. A Subtype needs a Type.
	TransactionID string
	Type, Subtype string
}

type notificationRequest struct {
	StartDate     int64  `json:"startDate"`
	EndDate       int64  `json:"endDate"`
	OnlyFailures  bool   `json:"onlyFailures,omitempty"`
	TransactionID string `json:"transactionId,omitempty"`
	Type          string `json:"notificationType,omitempty"`
	Subtype       string `json:"notificationSubtype,omitempty"`
}

func (q NotificationQuery) request() (*notificationRequest, error) {
	switch {
	case q.Start.IsZero() || q.Start.UnixMilli() >= q.End.UnixMilli():
		return nil, postNotifications.invalid("it needs a start, and an end after that")
	case q.TransactionID != "" && q.Type != "":
		return nil, postNotifications.invalid("give a transaction id or a type, not both")
	case q.Subtype != "" && q.Type == "":
		return nil, postNotifications.invalid("a subtype needs a type")
	}
	return &notificationRequest{q.Start.UnixMilli(), q.End.UnixMilli(), q.OnlyFailures, q.TransactionID, q.Type, q.Subtype}, nil
}

// SendAttempt is one of Apple's attempts to deliver a notification.
type SendAttempt struct {
	Date   storekit.Date `json:"attemptDate"`
	Result string        `json:"sendAttemptResult"` // SUCCESS, or the kind of failure
}

// NotificationRecord is a notification as it was sent. Either Notification or Err is set, so that
// one bad record does not hide the others.
type NotificationRecord struct {
	Notification  *storekit.Notification
	Err           error  // wraps ErrUnverified
	SignedPayload string // as Apple gave it
	SendAttempts  []SendAttempt
}

type signedRecord struct {
	SignedPayload string        `json:"signedPayload"`
	SendAttempts  []SendAttempt `json:"sendAttempts"`
}

func (c *Client) verifyRecord(ctx context.Context, e *endpoint, signed signedRecord) NotificationRecord {
	n, err := verified(ctx, c, signed.SignedPayload, c.config.Verifier.Notification, func(n *storekit.Notification) *storekit.Environment { return new(n.Environment()) })
	return NotificationRecord{Notification: n, Err: e.unverified(err), SignedPayload: signed.SignedPayload, SendAttempts: signed.SendAttempts}
}

// NotificationPage is one page of notification history.
type NotificationPage struct {
	Records []NotificationRecord
	// NextToken asks for the next page, and is "" on the last. It does not keep: see CodePaginationTokenExpired.
	NextToken string
}

// NotificationHistoryPage returns one page of history. token is "" for the first; send the same
// query with each. Check each record's Err.
func (c *Client) NotificationHistoryPage(ctx context.Context, q NotificationQuery, token string) (*NotificationPage, error) {
	body, err := q.request()
	if err != nil {
		return nil, err
	}
	call := call{endpoint: postNotifications, query: url.Values{}, body: body}
	addAll(call.query, "paginationToken", token)
	answer, err := fetch[struct {
		History []signedRecord `json:"notificationHistory"`
		Token   string         `json:"paginationToken"`
		HasMore bool           `json:"hasMore"`
	}](ctx, c, call)
	if err != nil {
		return nil, err
	}
	if err := call.checkNext(answer.HasMore, token, answer.Token); err != nil {
		return nil, err
	}
	page := &NotificationPage{}
	if answer.HasMore {
		page.NextToken = answer.Token
	}
	for _, signed := range answer.History {
		page.Records = append(page.Records, c.verifyRecord(ctx, postNotifications, signed))
	}
	return page, nil
}

// NotificationHistory yields the records of every page, fetching each page as it is needed.
// A yielded error ends the history; a record's own Err does not.
func (c *Client) NotificationHistory(ctx context.Context, q NotificationQuery) iter.Seq2[NotificationRecord, error] {
	return follow(postNotifications, c.config.MaxPages, func(token string) ([]NotificationRecord, string, error) {
		page, err := c.NotificationHistoryPage(ctx, q, token)
		if err != nil {
			return nil, "", err
		}
		return page.Records, page.NextToken, nil
	})
}

// RequestTestNotification asks Apple to send a TEST notification, and returns the token for
// [Client.TestNotificationStatus]. If the answer is lost, it fails with [ErrOutcomeUnknown].
func (c *Client) RequestTestNotification(ctx context.Context) (token string, err error) {
	answer, err := fetch[struct {
		Token string `json:"testNotificationToken"`
	}](ctx, c, postTestRequest.with())
	if err != nil {
		return "", err
	}
	if answer.Token == "" {
		return "", postTestRequest.wrap(fmt.Errorf("%w: the reply has no token", ErrOutcomeUnknown))
	}
	return answer.Token, nil
}

// TestNotificationStatus returns a TEST notification and Apple's attempts to deliver it. Until there
// is a result it fails with CodeTestNotificationNotFound. A bad JWS is the call's error, not the record's.
func (c *Client) TestNotificationStatus(ctx context.Context, token string) (*NotificationRecord, error) {
	answer, err := fetch[signedRecord](ctx, c, getTestNotification.with(token))
	if err != nil {
		return nil, err
	}
	record := c.verifyRecord(ctx, getTestNotification, *answer)
	if record.Err != nil {
		return nil, record.Err
	}
	return &record, nil
}
