package simulator

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// The statuses of verifyReceipt.
const (
	statusNotPosted         = 21000
	statusMalformed         = 21002
	statusNotAuthentic      = 21003
	statusWrongSecret       = 21004
	statusExpired           = 21006
	statusSandboxReceipt    = 21007
	statusProductionReceipt = 21008
)

type statusAnswer struct {
	Status    int  `json:"status"`
	Retryable bool `json:"is_retryable,omitempty"`
}

// verifiedAnswer is the iOS 7 style, and also a V1 notification's unified_receipt.
type verifiedAnswer struct {
	Status             int            `json:"status"`
	Environment        Environment    `json:"environment"`
	Receipt            *receiptObject `json:"receipt,omitempty"`
	LatestReceipt      string         `json:"latest_receipt,omitempty"`
	LatestReceiptInfo  []row          `json:"latest_receipt_info,omitempty"`
	PendingRenewalInfo []row          `json:"pending_renewal_info,omitempty"`
}

type receiptObject struct {
	Type              string `json:"receipt_type"`
	AdamID            int64  `json:"adam_id"`
	AppItemID         int64  `json:"app_item_id"`
	DownloadID        int64  `json:"download_id"`
	VersionExternalID int64  `json:"version_external_identifier"`
	BundleID          string `json:"bundle_id"`
	Version           string `json:"application_version"`
	OriginalVersion   string `json:"original_application_version"`
	Created           string `json:"receipt_creation_date"`
	CreatedMS         string `json:"receipt_creation_date_ms"`
	CreatedPST        string `json:"receipt_creation_date_pst"`
	Requested         string `json:"request_date"`
	RequestedMS       string `json:"request_date_ms"`
	RequestedPST      string `json:"request_date_pst"`
	Installed         string `json:"original_purchase_date"`
	InstalledMS       string `json:"original_purchase_date_ms"`
	InstalledPST      string `json:"original_purchase_date_pst"`
	InApp             []row  `json:"in_app"`
}

// flatAnswer is the iOS 6 style.
type flatAnswer struct {
	Status                   int    `json:"status"`
	Receipt                  row    `json:"receipt"`
	LatestReceipt            string `json:"latest_receipt,omitempty"`
	LatestReceiptInfo        row    `json:"latest_receipt_info,omitempty"`
	LatestExpiredReceiptInfo row    `json:"latest_expired_receipt_info,omitempty"`
	AutoRenewStatus          *int   `json:"auto_renew_status,omitempty"`
	AutoRenewProductID       string `json:"auto_renew_product_id,omitempty"`
	ExpirationIntent         string `json:"expiration_intent,omitempty"`
	InBillingRetry           string `json:"is_in_billing_retry_period,omitempty"`
}

func (s *Store) verifyReceipt(c *call) (reply, error) {
	var request struct {
		Receipt    string `json:"receipt-data"`
		Password   string `json:"password"`
		ExcludeOld bool   `json:"exclude-old-transactions"`
	}
	if c.Method != http.MethodPost || json.Unmarshal(c.body, &request) != nil {
		return jsonReply(statusAnswer{Status: statusNotPosted})
	}
	held, status := s.findReceipt(request.Receipt, c.environment)
	if status != 0 {
		return jsonReply(statusAnswer{Status: status})
	}
	if request.Password != s.config.SharedSecret && (request.Password != "" || len(held.renewals) > 0) {
		return jsonReply(statusAnswer{Status: statusWrongSecret})
	}
	if held.legacy {
		return jsonReply(s.flatAnswer(held))
	}
	return jsonUnless(s.verifiedAnswer(held, request.ExcludeOld))
}

// findReceipt returns what a receipt said when the store issued it, or the status that refuses it.
func (s *Store) findReceipt(encoded string, asked Environment) (*receiptState, int) {
	raw, err := base64.StdEncoding.DecodeString(encoded)
	const derSequence = 0x30
	if err != nil || len(raw) < 64 || raw[0] != derSequence && raw[0] != '{' {
		return nil, statusMalformed
	}
	s.mu.Lock()
	held := s.issued[sha256.Sum256(raw)]
	s.mu.Unlock()
	// Read from the receipt, so that a production store and a sandbox store can serve one client between them.
	sandbox := bytes.Contains(raw, []byte(sandboxReceiptType)) || bytes.Contains(raw, []byte(legacySandboxLine))
	switch {
	case sandbox && asked == Production:
		return nil, statusSandboxReceipt
	case !sandbox && asked == Sandbox:
		return nil, statusProductionReceipt
	case held == nil:
		return nil, statusNotAuthentic
	}
	return held, 0
}

func (s *Store) verifiedAnswer(held *receiptState, excludeOld bool) (answer verifiedAnswer, err error) {
	present := held.account.receiptState()
	object := s.receiptHeading(held.account)
	object.Created, object.CreatedMS, object.CreatedPST = threeWays(held.at)
	object.Requested, object.RequestedMS, object.RequestedPST = threeWays(present.at)
	object.Installed, object.InstalledMS, object.InstalledPST = threeWays(held.account.installed)
	object.InApp = make([]row, len(held.transactions))
	for i, t := range held.transactions {
		object.InApp[i] = inAppRow(t)
	}
	answer = verifiedAnswer{Environment: s.config.Environment, Receipt: &object}
	if len(present.transactions) == 0 {
		return answer, nil
	}
	latest := present.transactions
	if excludeOld {
		latest = withoutOldRenewals(latest)
	}
	answer.LatestReceiptInfo, answer.PendingRenewalInfo = newestFirst(latest), pendingRows(present.renewals)
	answer.LatestReceipt, err = s.signReceipt(present)
	return answer, err
}

// withoutOldRenewals keeps, of each subscription, the period that was charged last.
func withoutOldRenewals(all []*transaction) []*transaction {
	newest := map[*purchase]*transaction{}
	for _, t := range all {
		if t.restored.IsZero() {
			newest[t.purchase] = t
		}
	}
	return slices.DeleteFunc(slices.Clone(all), func(t *transaction) bool {
		return t.product.Kind == AutoRenewable && newest[t.purchase] != t
	})
}

func (s *Store) flatAnswer(held *receiptState) flatAnswer {
	s.mu.Lock()
	t := s.transactions[held.transactions[0].id]
	present, newest := s.eventFor(t, "", "").legacyState(), s.eventFor(t.purchase.latest().first(), "", "").legacyState()
	s.mu.Unlock()

	answer := flatAnswer{Receipt: s.flatRow(present.transactions[0])}
	if len(present.renewals) == 0 {
		return answer
	}
	renewal, last := present.renewals[0], newest.transactions[0]
	answer.AutoRenewStatus, answer.AutoRenewProductID = new(bit(renewal.autoRenew)), renewal.renewTo.ID
	if renewal.intent != 0 {
		answer.ExpirationIntent, answer.InBillingRetry = strconv.Itoa(renewal.intent), strconv.Itoa(bit(renewal.retrying()))
	}
	if renewal.state == Active {
		answer.LatestReceipt, answer.LatestReceiptInfo = s.writeLegacyReceipt(newest), s.flatRow(last)
	} else {
		answer.Status, answer.LatestExpiredReceiptInfo = statusExpired, s.flatRow(last)
	}
	return answer
}

const legacySandboxLine = "\t\"environment\" = \"Sandbox\";\n"

// writeLegacyReceipt makes a text property list. Its signature is only a digest: as with Apple's, nobody else can check it.
func (s *Store) writeLegacyReceipt(state *receiptState) string {
	fields := s.flatRow(state.transactions[0])
	var lines []string
	for key, value := range fields {
		if key != "customer_id" && key != "web_order_id" {
			lines = append(lines, plistLine(strings.ReplaceAll(key, "_", "-"), value))
		}
	}
	slices.Sort(lines)
	info := []byte("{\n" + strings.Join(lines, "") + "}")
	digest := sha256.Sum256(info)
	text := "{\n" + plistLine("signature", base64.StdEncoding.EncodeToString(digest[:])) +
		plistLine("purchase-info", base64.StdEncoding.EncodeToString(info))
	if s.config.Environment == Sandbox {
		text += legacySandboxLine
	}
	return s.issue([]byte(text+plistLine("pod", "100")+plistLine("signing-status", "0")+"}"), state)
}

var plistEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func plistLine(key, value string) string {
	return "\t\"" + key + "\" = \"" + plistEscaper.Replace(value) + "\";\n"
}
