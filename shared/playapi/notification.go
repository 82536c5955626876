package playapi

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// NotificationKind is what a notification is about.
type NotificationKind string

// The kinds of notification.
const (
	KindSubscription NotificationKind = "subscription"
	KindProduct      NotificationKind = "one_time_product"
	KindVoided       NotificationKind = "voided"
	// KindRefundReview is a chargeback under review, which is not yet a refund.
	KindRefundReview NotificationKind = "pending_refund_review"
	KindTest         NotificationKind = "test"
	// KindUnknown is one that Google added later. Answer it with a success, since a retry would not help.
	KindUnknown NotificationKind = "unknown"
)

// SubscriptionRevoked is the one Type that says what a fetch cannot: a revoked subscription reads as expired.
const SubscriptionRevoked = 12

// Notification is a real-time developer notification. It holds no state, and its type implies none: fetch the token.
type Notification struct {
	// MessageID is the same each time that Pub/Sub delivers the message.
	MessageID   string
	PackageName string
	Time        time.Time
	Kind        NotificationKind
	// Type is Google's notificationType, for a subscription or a one-time product. See [Notification.Name].
	Type  int
	Token string
	// ProductID is often missing.
	ProductID string

	// OrderID is set for a void or a review.
	OrderID string
	// OneTime says that the token is a one-time purchase's, and not a subscription's.
	OneTime bool
	// Partial says that a void is for part of a quantity.
	Partial bool
}

var (
	subscriptionTypes = map[int]string{
		1: "RECOVERED", 2: "RENEWED", 3: "CANCELED", 4: "PURCHASED", 5: "ON_HOLD", 6: "IN_GRACE_PERIOD", 7: "RESTARTED",
		8: "PRICE_CHANGE_CONFIRMED", 9: "DEFERRED", 10: "PAUSED", 11: "PAUSE_SCHEDULE_CHANGED", 12: "REVOKED", 13: "EXPIRED",
		17: "ITEMS_CHANGED", 18: "CANCELLATION_SCHEDULED", 19: "PRICE_CHANGE_UPDATED", 20: "PENDING_PURCHASE_CANCELED",
		21: "PLAN_TRANSITION_UPDATED", 22: "PRICE_STEP_UP_CONSENT_UPDATED",
	}
	productTypes = map[int]string{1: "PURCHASED", 2: "CANCELED"}
)

// Name returns a name for logs, such as SUBSCRIPTION_RENEWED or VOIDED. An unknown type has its number: SUBSCRIPTION_99.
func (n *Notification) Name() string {
	name := strings.ToUpper(string(n.Kind))
	switch n.Kind {
	case KindSubscription:
		name += "_" + cmp.Or(subscriptionTypes[n.Type], fmt.Sprint(n.Type))
	case KindProduct:
		name += "_" + cmp.Or(productTypes[n.Type], fmt.Sprint(n.Type))
	}
	return name
}

// DecodePush reads the body of a Pub/Sub push. It verifies nothing: check the request's bearer token,
// and then PackageName. Its errors quote nothing of the body.
func DecodePush(body []byte) (*Notification, error) {
	var push struct {
		Message struct {
			Data, MessageID string
			OtherID         string `json:"message_id"`
		}
	}
	if json.Unmarshal(body, &push) != nil {
		return nil, errors.New("playapi: the body is not the JSON of a Pub/Sub push")
	}
	if push.Message.Data == "" {
		return nil, errors.New("playapi: the push has no message.data: check that payload unwrapping is off for the subscription")
	}
	// Google's JSON allows either base64 alphabet, with or without padding.
	data, err := base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(push.Message.Data))
	if err != nil {
		return nil, errors.New("playapi: the push's message.data is not base64")
	}
	n, err := DecodeNotification(data)
	if err != nil {
		return nil, err
	}
	n.MessageID = cmp.Or(push.Message.MessageID, push.Message.OtherID)
	return n, nil
}

// DecodeNotification reads a message's data, as a pull subscription gives it.
func DecodeNotification(data []byte) (*Notification, error) {
	type subject struct {
		PurchaseToken, SubscriptionID, SKU, OrderID string
		NotificationType, ProductType, RefundType   number
	}
	var wire struct {
		PackageName                                                 string
		EventTimeMillis                                             number
		SubscriptionNotification, OneTimeProductNotification        *subject
		VoidedPurchaseNotification, PendingRefundReviewNotification *subject
		TestNotification                                            flag
	}
	if json.Unmarshal(data, &wire) != nil || wire.PackageName == "" {
		return nil, errors.New("playapi: the message is not a developer notification with a packageName")
	}
	kind, about := KindUnknown, &subject{}
	switch {
	case wire.SubscriptionNotification != nil:
		kind, about = KindSubscription, wire.SubscriptionNotification
	case wire.OneTimeProductNotification != nil:
		kind, about = KindProduct, wire.OneTimeProductNotification
	case wire.VoidedPurchaseNotification != nil:
		kind, about = KindVoided, wire.VoidedPurchaseNotification
	case wire.PendingRefundReviewNotification != nil:
		kind, about = KindRefundReview, wire.PendingRefundReviewNotification
	case wire.TestNotification != nil:
		kind = KindTest
	}
	if about.PurchaseToken == "" && (kind == KindSubscription || kind == KindProduct || kind == KindVoided) {
		return nil, fmt.Errorf("playapi: the %s notification has no purchaseToken", kind)
	}
	return &Notification{
		PackageName: wire.PackageName, Time: wire.EventTimeMillis.time(), Kind: kind, Type: int(about.NotificationType),
		Token: about.PurchaseToken, ProductID: cmp.Or(about.SubscriptionID, about.SKU), OrderID: about.OrderID,
		OneTime: kind == KindProduct || about.ProductType == 2, Partial: about.RefundType == 2,
	}, nil
}
