package receipt_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.mozilla.org/pkcs7"

	"github.com/counterfoil-iap/counterfoil/shared/internal/chain"
	"github.com/counterfoil-iap/counterfoil/shared/internal/prooftest"
	"github.com/counterfoil-iap/counterfoil/shared/receipt"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// manifest is a receipt as the corpus describes it. Null reads as zero.
type manifest struct {
	BundleID        string             `json:"bundle_id"`
	Version         string             `json:"application_version"`
	OriginalVersion string             `json:"original_application_version"`
	Type            receipt.Type       `json:"receipt_type"`
	Created         int64              `json:"creation_date_ms"`
	FirstBought     int64              `json:"original_purchase_date_ms"`
	Expires         int64              `json:"expiration_date_ms"`
	AppItemID       int64              `json:"app_item_id"`
	DownloadID      *int64             `json:"download_id"`
	ExternalVersion int64              `json:"version_external_identifier"`
	Opaque          string             `json:"opaque_hex"`
	DeviceHash      string             `json:"sha1_hash_hex"`
	Leaf            string             `json:"leaf_cn"`
	Purchases       []manifestPurchase `json:"in_app"`
}

type manifestPurchase struct {
	ID          string               `json:"transaction_id"`
	OriginalID  string               `json:"original_transaction_id"`
	ProductID   string               `json:"product_id"`
	Quantity    int                  `json:"quantity"`
	Bought      int64                `json:"purchase_date_ms"`
	FirstBought int64                `json:"original_purchase_date_ms"`
	Expires     int64                `json:"expires_date_ms"`
	Cancelled   int64                `json:"cancellation_date_ms"`
	LineItemID  int64                `json:"web_order_line_item_id"`
	Trial       *int                 `json:"is_trial_period"`
	Intro       *int                 `json:"is_in_intro_offer_period"`
	ProductType *receipt.ProductType `json:"product_type_1707"`
	OfferID     string               `json:"promotional_offer_id"`
}

func millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func bit(flag *bool) *int {
	if flag == nil {
		return nil
	}
	return new(map[bool]int{true: 1}[*flag])
}

func checkAgainstManifest(t *testing.T, entry prooftest.Entry, r *receipt.Receipt) {
	t.Helper()
	var want manifest
	if err := json.Unmarshal(entry.Expected, &want); err != nil {
		t.Fatal(err)
	}
	got := manifest{
		r.BundleID, r.ApplicationVersion, r.OriginalApplicationVersion, r.Type,
		millis(r.CreationDate), millis(r.OriginalPurchaseDate), millis(r.ExpirationDate), r.AppItemID, r.DownloadID, r.VersionExternalIdentifier,
		hex.EncodeToString(r.Opaque), hex.EncodeToString(r.DeviceHash), r.Signer.Chain[0].Subject.CommonName, nil,
	}
	for _, p := range r.Purchases {
		got.Purchases = append(got.Purchases, manifestPurchase{
			p.TransactionID, p.OriginalTransactionID, p.ProductID, p.Quantity,
			millis(p.PurchaseDate), millis(p.OriginalPurchaseDate), millis(p.ExpiresDate), millis(p.CancellationDate),
			p.WebOrderLineItemID, bit(p.IsTrialPeriod), bit(p.IsInIntroOfferPeriod), p.ProductType, p.PromotionalOfferID,
		})
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Error(diff)
	}
	if entry.DeviceID != "" {
		prooftest.WantReason(t, r.CheckDevice(entry.DeviceID), "")
	}
	prooftest.WantReason(t, r.CheckDevice("11111111-1111-1111-1111-111111111111"), trust.DeviceMismatch)
}

func corpusReceipt(t testing.TB, file string) []byte {
	return prooftest.Must(receipt.DecodeBase64(string(prooftest.File(t, file))))
}

// tampered changes one byte of the signed content: the first of the bundle id.
func tampered(der []byte, r *receipt.Receipt) []byte {
	der = bytes.Clone(der)
	der[bytes.Index(der, []byte(r.BundleID))] ^= 1
	return der
}

func TestAppleSignedReceipts(t *testing.T) {
	v := receipt.NewVerifier(trust.Policy{})
	for _, entry := range prooftest.Entries(t, 76, "app-receipt") {
		t.Run(entry.File, func(t *testing.T) {
			der := corpusReceipt(t, entry.File)
			r, err := v.Verify(t.Context(), der)
			prooftest.WantReason(t, err, "")
			if r.Signer.Authority != trust.Apple {
				t.Errorf("the authority is %q", r.Signer.Authority)
			}
			checkAgainstManifest(t, entry, r)
			prooftest.WantReason(t, errorOf(v.Verify(t.Context(), tampered(der, r))), trust.BadSignature)
		})
	}
}

func TestUnpaddedLeavesRealReceiptsAsTheyAre(t *testing.T) {
	for _, entry := range append(prooftest.Entries(t, 76, "app-receipt"), prooftest.Entries(t, 7, "app-receipt-xcode")...) {
		der := corpusReceipt(t, entry.File)
		for _, given := range [][]byte{der, append(bytes.Clone(der), make([]byte, 1000)...)} {
			if bare := receipt.Unpadded(given); !bytes.Equal(bare, der) {
				t.Errorf("%s: %d bytes became %d", entry.File, len(der), len(bare))
			}
		}
	}
}

func TestXcodeReceipts(t *testing.T) {
	strict, allowing := receipt.NewVerifier(trust.Policy{}), receipt.NewVerifier(trust.Policy{AllowXcode: true})
	for _, entry := range prooftest.Entries(t, 7, "app-receipt-xcode") {
		t.Run(entry.File, func(t *testing.T) {
			der := corpusReceipt(t, entry.File)
			prooftest.WantReason(t, errorOf(strict.Verify(t.Context(), der)), trust.XcodeNotAllowed, "Xcode")
			r, err := allowing.Verify(t.Context(), der)
			prooftest.WantReason(t, err, "")
			decoded := prooftest.Must(receipt.DecodeUnverified(der))
			if r.Signer.Authority != trust.Xcode || decoded.Signer.Authority != "" {
				t.Errorf("the authority is %q, and unverified %q", r.Signer.Authority, decoded.Signer.Authority)
			}
			checkAgainstManifest(t, entry, r)
			checkAgainstManifest(t, entry, decoded)
			prooftest.WantReason(t, errorOf(allowing.Verify(t.Context(), tampered(der, r))), trust.BadSignature)
		})
	}
}

func TestLegacyReceiptsAreNamed(t *testing.T) {
	for _, entry := range prooftest.Entries(t, 15, "legacy-transaction-receipt") {
		_, err := receipt.NewVerifier(trust.Policy{}).VerifyBase64(t.Context(), prooftest.Text(t, entry.File))
		prooftest.WantReason(t, err, trust.WrongKind, "iOS 6")
	}
}

func TestOwnLeafWithApplesCertificates(t *testing.T) {
	der := corpusReceipt(t, "receipts/sandbox-2025-12-26-weeka-g5-2iap.b64")
	v := receipt.NewVerifier(trust.Policy{AllowXcode: true, Now: prooftest.Clock})
	apple := prooftest.Must(v.Verify(t.Context(), der)).Signer.Chain
	content := prooftest.Must(pkcs7.Parse(der)).Content
	own := prooftest.Issue(prooftest.Template("own", false, chain.LeafMarker), prooftest.Impersonate(apple[1]))

	prooftest.WantReason(t, errorOf(v.Verify(t.Context(), envelop(content, own, apple[1:]...))), trust.UntrustedChain, "leaf certificate was not issued")
	prooftest.WantReason(t, errorOf(v.Verify(t.Context(), envelop(content, own, apple...))), trust.UntrustedChain, "has 4")
	asApple := &prooftest.Holder{Cert: apple[0], Key: own.Key}
	prooftest.WantReason(t, errorOf(v.Verify(t.Context(), envelop(content, asApple, apple[1:]...))), trust.BadSignature)
}
