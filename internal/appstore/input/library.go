package input

import (
	"cmp"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
)

// PlayPurchase names a Google Play purchase. It proves nothing until Google has been asked. Only Token is always set.
type PlayPurchase struct{ Token, ProductID, PackageName string }

const maxPlayToken = 4096

var (
	// Google documents no format for a token, so any printable word may be one.
	possibleToken = regexp.MustCompile(`^[!#-&(-z|~]+$`)
	// usualToken is the form that tokens have in practice, by which one is recognised in a field that is meant for Apple.
	usualToken = regexp.MustCompile(`^[a-z]+\.AO-J1O[\w-]+$`)
)

// Purchase reads a field in which an app sent a purchase from either store: Apple's proof, or a [Play] purchase.
// It may be inside the object that the app's purchase library gave it. The error is an [*Error].
func Purchase(field string, expected Kind) (Raw, error) {
	text := strings.TrimFunc(field, isBlank)
	isToken := len(text) <= maxPlayToken && usualToken.MatchString(text)
	// React Native and Expo call Apple's JWS a purchase token too.
	if isToken || expected == Play && !strings.HasPrefix(text, "{") && guess([]byte(text)) == "" {
		return readPlay(PlayPurchase{Token: text})
	}
	return readAny([]byte(field))
}

func readPlay(p PlayPurchase) (Raw, error) {
	if len(p.Token) > maxPlayToken || !possibleToken.MatchString(p.Token) || placeholder([]byte(p.Token)) != nil || strings.HasPrefix(p.Token, "GPA.") {
		return Raw{}, fail(Unrecognised, Play, "The input is not a Google Play purchase token.", "Send the purchase's purchaseToken, unchanged, as purchase_token. An order id will not do.")
	}
	return Raw{Kind: Play, Play: p}, nil
}

// object is a JSON object whose values have not been read.
type object map[string]json.RawMessage

// text returns the first of the named fields that is a string with something in it.
func (o object) text(names ...string) string {
	for _, name := range names {
		var value string
		if json.Unmarshal(o[name], &value) == nil && value != "" {
			return value
		}
	}
	return ""
}

// inner returns a field that is an object, or a string that holds one. For anything else it is empty.
func (o object) inner(name string) (fields object) {
	value := o[name]
	if text := o.text(name); text != "" {
		value = []byte(text)
	}
	_ = json.Unmarshal(value, &fields) // leaves fields nil
	return fields
}

func (o object) hasAny(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return o[name] != nil })
}

// appleFields are where purchase libraries keep Apple's proof. A JWS comes before a receipt, which under StoreKit 2 is empty or unsigned.
var appleFields = []string{
	"jwsRepresentationIOS", "jwsRepresentationIos", "verificationResultIOS", "purchaseToken", "transactionReceipt", // React Native and Expo
	"serverVerificationData", // Flutter
	"Payload",                // Unity
}

// otherStores are those that the same libraries also sell through. "fake" is the Unity editor's.
var otherStores = []string{"amazon", "amazonapps", "horizon", "winrt", "fake"}

// isLibraryObject recognises a purchase from Unity IAP, react-native-iap, expo-iap, Flutter's in_app_purchase or Play Billing.
func isLibraryObject(o object) bool {
	return o.hasAny(appleFields...) || o.hasAny("verificationData", "purchaseTokenAndroid", "purchase_token")
}

func readLibraryObject(o object, layer int) (Raw, error) {
	product := o.text("productId", "productID", "product_id")
	if data := o.inner("verificationData"); data != nil {
		o = data
	}
	store, platform := strings.ToLower(o.text("Store", "store", "source")), o.text("platform")
	token := o.text("purchaseToken", "purchaseTokenAndroid", "purchase_token")
	isApple := platform == "ios" || store == "apple" || guess([]byte(token)) != ""
	switch {
	case slices.Contains(otherStores, store):
		return Raw{}, fail(Unrecognised, "", "The purchase is from the store "+store+".", "Only purchases from the App Store and Google Play can be checked.")
	case store == "googleplay":
		// Unity keeps Google's own JSON as a string, inside a payload that is a string too.
		o = o.inner("Payload").inner("json")
		return readPlay(PlayPurchase{o.text("purchaseToken"), o.text("productId"), o.text("packageName")})
	case store == "google_play":
		local := o.inner("localVerificationData")
		return readPlay(PlayPurchase{o.text("serverVerificationData"), cmp.Or(product, local.text("productId")), local.text("packageName")})
	case token != "" && !isApple:
		return readPlay(PlayPurchase{token, product, o.text("packageNameAndroid", "packageName", "package_name")})
	}
	proof := cmp.Or(o.text(appleFields...), token)
	if proof == "" {
		return Raw{}, fail(Empty, "", "The purchase object has no proof in it: its receipt or token is empty.", SendInsteadOfEmpty)
	}
	// What is inside is the proof itself, so few more layers are allowed.
	return read([]byte(proof), max(layer+1, maxLayers-1))
}

// SendInsteadOfEmpty is the suggestion for an empty proof.
const SendInsteadOfEmpty = "Under StoreKit 2 the receipt is empty, so send the transaction's JWS as signed_transaction_info: " +
	"it is purchaseToken in React Native and Expo, and jwsRepresentation in Swift and Unity. For Google Play, send purchase_token."
