package bench_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/verifyreceipt"
)

const (
	memoryLimit = size(128 << 20)
	// backlogTimeout is long enough for a scheduled function to fill its queues and reach its pace.
	backlogTimeout = 12 * time.Second
)

// site is a table, and the world whose functions use it.
type site struct {
	*world
	b   *testing.B
	env []string
}

func newSite(b *testing.B) site {
	table := dynamotest.New(b)
	w := newWorld(b, table.Store)
	return site{w, b, w.variables(table.Env())}
}

// peak reports the most memory that a new process holds while it is used.
func (s site) peak(name, given string, timeout time.Duration, use func(*function)) {
	f := start(s.b, build(s.b, "functions/"+name), timeout, s.env)
	use(f)
	_, peak := f.stop()
	under(fmt.Sprintf("Peak memory of %s: %s", name, given), peak, memoryLimit)
}

// peakOf is peak for one request.
func (s site) peakOf(name, given, method, path string, body []byte, status int, text string) {
	s.peak(name, given, 29*time.Second, func(f *function) {
		f.expect(f.insist(httpEvent(method, path, body)), status, text)
	})
}

// largest returns the body with the most parts that stays within a limit, and their number.
func largest(limit int, body func(parts int) []byte) ([]byte, int) {
	const few, more = 1000, 2000
	base := len(body(few))
	for parts := few + (limit-base)*(more-few)/(len(body(more))-base); ; parts -= 1 + parts/1000 {
		if full := body(parts); len(full) <= limit {
			return full, parts
		}
	}
}

func (k kind) largestReceipt() (body []byte, purchases int) {
	return largest(api.MaxBodyBytes, func(count int) []byte { return receiptBody(k.purchases(count)) })
}

// BenchmarkMemory runs each function on its largest inputs, against DynamoDB Local.
func BenchmarkMemory(b *testing.B) {
	b.Run("renewals", func(b *testing.B) {
		s := newSite(b)
		body, count := renewals.largestReceipt()
		s.peakOf("receipts", fmt.Sprintf("a 4 MB receipt of %d renewals", count), http.MethodPost, receiptsPath, body, http.StatusCreated, `"pro"`)
		const verifyReceipt = "/v1/itunes/" + rig.PublicKey + "/production/verifyReceipt"
		s.peakOf("receipts", "the same at verifyReceipt, whose answer is too large to send", http.MethodPost, verifyReceipt, body, http.StatusOK, "was recorded")
		part := withoutOldTransactions(receiptBody(renewals.purchases(count)[count-4500:]))
		s.peakOf("receipts", "4500 of them at verifyReceipt", http.MethodPost, verifyReceipt, part, http.StatusOK, `"status":0`)
		s.peakOf("admin", "the same in the checker", http.MethodPost, "/v1/admin/inspect", body, http.StatusOK, `"verified":true`)
		s.peakOf("admin", "that customer's report", http.MethodGet, "/v1/admin/customers/ann", nil, http.StatusOK, `"pro"`)
	})
	b.Run("notifications", func(b *testing.B) {
		s := newSite(b)
		jws, _ := largest(input.MaxJWS, paddedNotification)
		s.peakOf("notifications", "a 256 KB JWS", http.MethodPost, notificationsPath, fmt.Appendf(nil, `{"signedPayload":%q}`, jws), http.StatusOK, "")
		body, count := largest(api.MaxBodyBytes, v1Body)
		s.peak("notifications", fmt.Sprintf("a 4 MB V1 body of %d renewals", count), 10*time.Second, func(f *function) {
			event := httpEvent(http.MethodPost, notificationsPath, body)
			f.request(event)
			// DynamoDB Local may not take so much in the route's four seconds, so the rest is stored from here.
			testenv.Must(s.AppStore.NotifyV1(b.Context(), s.Project, body))
			f.expect(f.insist(event), http.StatusOK, "")
		})
	})
	b.Run("purchases", func(b *testing.B) {
		s := newSite(b)
		for _, subscriber := range s.subscribers(100) {
			s.post(receiptsPath, subscriber.purchase)
		}
		body, count := oneTime.largestReceipt()
		s.peakOf("receipts", fmt.Sprintf("a 4 MB receipt of %d one-time purchases", count), http.MethodPost, receiptsPath, body, http.StatusCreated, `"themes"`)
		s.peakOf("entitlements", "that customer", http.MethodGet, subscriptionsPath+"ann", nil, http.StatusOK, `"themes"`)
		s.peakOf("admin", "that customer's report", http.MethodGet, "/v1/admin/customers/ann", nil, http.StatusOK, `"themes"`)
		s.backlog()
	})
}

func (s site) backlog() {
	s.peak("webhooks", "an event waiting for each of those purchases", backlogTimeout, func(f *function) {
		// The deadline may cut off deliveries that wait their turn to evaluate so large a customer.
		if a := f.try([]byte("{}")); s.webhooks.Load() == 0 || a.failed && !strings.Contains(string(a.body), "deadline exceeded") {
			s.b.Fatalf("%d were sent: %s\n%s", s.webhooks.Load(), a.body, f.logs())
		}
	})
	s.peak("reverify", "all of those purchases due", backlogTimeout, func(f *function) {
		var summary reverify.Summary
		if err := json.Unmarshal(f.invoke([]byte("{}")), &summary); err != nil || summary.Checked == 0 {
			s.b.Fatalf("nothing was checked: %v\n%s", err, f.logs())
		}
	})
}

// withoutOldTransactions asks for less in the answer, which Lambda limits to 6 MB.
func withoutOldTransactions(body []byte) []byte {
	return []byte(strings.Replace(string(body), `"user_id":"ann"`, `"exclude-old-transactions":1`, 1))
}

func paddedNotification(padding int) []byte {
	return []byte(testenv.Must(rig.Signer().JSON(fmt.Appendf(nil,
		`{"notificationType":"TEST","notificationUUID":"00000000-0000-4000-8000-000000000001","version":"2.0","signedDate":%d,`+
			`"data":{"bundleId":%q,"appAppleId":1234567890,"environment":%q},"padding":[%s0]}`,
		time.Now().UnixMilli(), rig.BundleID, storekit.Production, strings.Repeat("0,", padding)))))
}

func v1Body(count int) []byte {
	unified := &verifyreceipt.Response{Environment: verifyreceipt.Production}
	for _, p := range renewals.purchases(count) {
		unified.LatestReceiptInfo = append(unified.LatestReceiptInfo, verifyreceipt.Transaction{
			ProductID: p.ProductID, TransactionID: verifyreceipt.ID(p.TransactionID), OriginalTransactionID: verifyreceipt.ID(p.OriginalTransactionID),
			WebOrderLineItemID: verifyreceipt.ID(p.TransactionID),
			PurchaseDate:       p.PurchaseDate, OriginalPurchaseDate: p.OriginalPurchaseDate, ExpiresDate: p.ExpiresDate,
		})
	}
	return testenv.Must(json.Marshal(verifyreceipt.Notification{
		NotificationType: "DID_RENEW", Password: rig.SharedSecret, Environment: verifyreceipt.Production, BID: rig.BundleID, UnifiedReceipt: unified,
	}))
}
