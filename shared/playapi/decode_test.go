package playapi_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
)

func TestPersonalDataIsDiscarded(t *testing.T) {
	s := newStandIn(t, answers(200, `{"subscriptionState":"SUBSCRIPTION_STATE_CANCELED",
		"subscribeWithGoogleInfo":{"emailAddress":"private@example.com","givenName":"private"},
		"canceledStateContext":{"userInitiatedCancellation":{"cancelSurveyResult":{"reasonUserInput":"private"}}},
		"lineItems":[{"productId":"pro","signupPromotion":{"vanityCode":{"promotionCode":"SPRING"}}}]}`))
	same(t, must(s.Subscription(t.Context(), app, token)), &playapi.Subscription{
		State: playapi.StateCanceled, CanceledBy: playapi.CanceledByUser,
		Items: []playapi.Item{{ProductID: "pro", Promotion: true, PromotionCode: "SPRING"}},
	})
}

func TestARentalAndAPreorder(t *testing.T) {
	s := newStandIn(t, answers(200, `{"purchaseStateContext":{"purchaseState":"PENDING"},"productLineItem":[{"productId":"film",
		"productOfferDetails":{"rentOfferDetails":{},"preorderOfferDetails":{"preorderReleaseTime":"2030-01-01T00:00:00Z"}}}]}`))
	same(t, must(s.ProductPurchase(t.Context(), app, token)), &playapi.ProductPurchase{State: playapi.ProductPending, Items: []playapi.ProductItem{
		{ProductID: "film", Quantity: 1, Rental: true, PreorderRelease: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)},
	}})
}

func TestAVoidsCodesMayBeStrings(t *testing.T) {
	s := newStandIn(t, answers(200, `{"voidedPurchases":[{"orderId":"GPA.1","voidedTimeMillis":"1500","voidedSource":"2","voidedReason":7}]}`))
	var got []playapi.Void
	for v, err := range s.VoidedPurchases(t.Context(), app, time.Time{}, time.Time{}) {
		got = append(got, must(v, err))
	}
	same(t, got, []playapi.Void{{OrderID: "GPA.1", Voided: time.UnixMilli(1500), Source: 2, Reason: 7}})
}

func push(fields string) []byte {
	data := base64.URLEncoding.EncodeToString([]byte(`{"packageName":"com.example.app","eventTimeMillis":"1500",` + fields + `}`))
	return []byte(`{"message":{"message_id":"7","data":"` + data + `"}}`)
}

func TestDecodePush(t *testing.T) {
	for name, c := range map[string]struct {
		fields string
		want   playapi.Notification
	}{
		"SUBSCRIPTION_99": {`"subscriptionNotification":{"notificationType":99,"purchaseToken":"t???"}`,
			playapi.Notification{Kind: playapi.KindSubscription, Type: 99, Token: "t???"}},
		"ONE_TIME_PRODUCT_CANCELED": {`"oneTimeProductNotification":{"notificationType":2,"purchaseToken":"t","sku":"coins"}`,
			playapi.Notification{Kind: playapi.KindProduct, Type: 2, Token: "t", ProductID: "coins", OneTime: true}},
		"VOIDED": {`"voidedPurchaseNotification":{"purchaseToken":"t","orderId":"GPA.1","productType":2,"refundType":2}`,
			playapi.Notification{Kind: playapi.KindVoided, Token: "t", OrderID: "GPA.1", OneTime: true, Partial: true}},
		"PENDING_REFUND_REVIEW": {`"pendingRefundReviewNotification":{"orderId":"GPA.1"}`, playapi.Notification{Kind: playapi.KindRefundReview, OrderID: "GPA.1"}},
		"UNKNOWN":               {`"laterNotification":{}`, playapi.Notification{Kind: playapi.KindUnknown}},
	} {
		c.want.MessageID, c.want.PackageName, c.want.Time = "7", app, time.UnixMilli(1500)
		got := must(playapi.DecodePush(push(c.fields)))
		same(t, *got, c.want)
		same(t, got.Name(), name)
	}
	for want, body := range map[string]string{
		"not the JSON": "[", "unwrapping": `{"packageName":"a"}`, "not base64": `{"message":{"data":"*"}}`,
		"packageName": `{"message":{"data":"e30="}}`, "no purchaseToken": string(push(`"subscriptionNotification":{}`)),
	} {
		if _, err := playapi.DecodePush([]byte(body)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", body, err, want)
		}
	}
}

func FuzzDecodePush(f *testing.F) {
	f.Add(push(`"voidedPurchaseNotification":{"purchaseToken":"t","productType":1}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		if n, err := playapi.DecodePush(body); err == nil && (n.PackageName == "" || n.Name() == "") {
			t.Errorf("accepted %+v", n)
		}
	})
}

func TestParseServiceAccount(t *testing.T) {
	file := keyFile("http://127.0.0.1/token")
	for name, form := range map[string][]byte{
		"BOM and CRLF":  append([]byte("\ufeff"), bytes.ReplaceAll(file, []byte("\n"), []byte("\r\n"))...),
		"UTF-16":        must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(file)),
		"base64":        []byte(base64.StdEncoding.EncodeToString(file) + "\n"),
		"escaped twice": bytes.ReplaceAll(file, []byte(`\n`), []byte(`\\n`)),
	} {
		if account, err := playapi.ParseServiceAccount(form); err != nil || account.Email != "play@example.iam.gserviceaccount.com" {
			t.Errorf("%s: got %v, %v", name, account, err)
		}
	}
	for _, field := range []string{"type", "client_email", "private_key"} {
		var fields map[string]string
		must(0, json.Unmarshal(file, &fields))
		delete(fields, field)
		if _, err := playapi.ParseServiceAccount(must(json.Marshal(fields))); !strings.Contains(fmt.Sprint(err), field) {
			t.Errorf("without %s: got %v", field, err)
		}
	}
}
