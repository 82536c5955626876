package cordova

import (
	"cmp"
	"crypto/md5"
	"encoding/hex"
	"encoding/json"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/receipts"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

type body struct {
	// ID is the bundle id on Apple's platforms, and the product id on Android.
	ID          string `json:"id"`
	Transaction struct {
		Type          string `json:"type"`
		ID            id     `json:"id"`
		JWS           string `json:"jwsRepresentation"`
		AppReceipt    string `json:"appStoreReceipt"`
		PurchaseToken string `json:"purchaseToken"`
		// PlayReceipt is Google's JSON for the purchase.
		PlayReceipt string `json:"receipt"`
	} `json:"transaction"`
	AdditionalData struct {
		User       id `json:"applicationUsername"`
		Obfuscated id `json:"obfuscatedUsername"`
	} `json:"additionalData"`
}

// id is a string or a number.
type id string

func (i *id) UnmarshalJSON(data []byte) error {
	if data[0] == '-' || '0' <= data[0] && data[0] <= '9' {
		*i = id(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(i))
}

type request struct {
	receipts.Post
	platform, appID string
	// expectedID is the transaction that the plugin will finish, where the proof may lack it.
	expectedID string
	warning    string
}

const maxAppID = 255

func parse(raw []byte) (request, error) {
	var b body
	if _, err := input.DecodeJSON(raw, &b); err != nil {
		return request{}, err
	}
	t := &b.Transaction
	req := request{platform: t.Type, appID: b.ID}
	var field string
	switch t.Type {
	case "apple-sk2":
		field, req.Proof, req.Kind = "jwsRepresentation", t.JWS, input.JWS
		// Even a restore sends only the last transaction.
		req.Siblings = true
	case "ios-appstore":
		field, req.Proof, req.Kind = "appStoreReceipt", t.AppReceipt, input.Receipt
		// Before any purchase, the id is a word that stands for the app itself.
		if strings.Trim(string(t.ID), "0123456789") == "" {
			req.expectedID = string(t.ID)
		}
	case "android-playstore":
		var play struct{ PackageName string }
		_ = json.Unmarshal([]byte(t.PlayReceipt), &play) // the project's own package name serves without it
		field, req.Proof, req.Kind = "purchaseToken", t.PurchaseToken, input.Play
		req.ProductID, req.PackageName, req.appID = b.ID, play.PackageName, play.PackageName
	default:
		return req, api.Invalid("Expected apple-sk2, ios-appstore or android-playstore", "transaction", "type")
	}
	if req.Proof == "" {
		return req, api.Invalid("Required", "transaction", field)
	}
	req.appID = textenc.Clip(cmp.Or(req.appID, t.Type), maxAppID)
	return req, req.setUser(string(b.AdditionalData.User), string(b.AdditionalData.Obfuscated))
}

// setUser also links the appAccountToken that the plugin gives Apple. Under StoreKit 2 the plugin sends only the last
// of several transactions and then finishes them all, so the others reach their buyer by Apple's notifications and that token.
func (req *request) setUser(user, obfuscated string) error {
	if user == "" {
		req.warning = "store.applicationUsername is not set, so the purchase was given to nobody, and only this proof is listed."
		return nil
	}
	if err := schema.CheckUserID(user); err != nil {
		return api.Invalid(err.Error(), "additionalData", "applicationUsername")
	}
	req.User = user
	switch {
	case strings.EqualFold(obfuscated, accountToken(user)):
		req.AccountToken = accountToken(user)
	case schema.IsUUID(obfuscated) && !schema.SameUser(obfuscated, user):
		// Linking whatever was sent would let one user collect another's purchases.
		req.warning = "obfuscatedUsername is not the MD5 of the user id, so it was not linked to the user. Link it with the admin API."
	}
	return nil
}

// accountToken is the UUID that the plugin makes of a user id, unless store.obfuscator says otherwise.
func accountToken(user string) string {
	sum := md5.Sum([]byte(user))
	h := hex.EncodeToString(sum[:])
	return h[:8] + "-" + h[8:12] + "-3" + h[13:16] + "-8" + h[17:20] + "-" + h[20:]
}
