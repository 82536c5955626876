package input

import (
	"errors"
	"strconv"
	"strings"
	"testing"
)

const sampleToken = "hgkcbmflpoedjnaihgkcbmfl.AO-J1Ow3x_9Zq-Lk"

func TestTheProofInsideALibrarysObjectIsRead(t *testing.T) {
	q := strconv.Quote
	for want, objects := range map[string][]string{
		sampleReceipt: {
			`{"Store":"AppleAppStore","TransactionID":"1","Payload":` + q(sampleReceipt) + `}`,
			q(`{"Store":"MacAppStore","TransactionID":"1","Payload":` + q(sampleReceipt) + `}`),
			`{"productId":"pro","transactionId":"1","transactionReceipt":` + q(sampleReceipt) + `}`,
			`{"source":"app_store","localVerificationData":"","serverVerificationData":` + q(sampleReceipt) + `}`,
		},
		sampleJWS: {
			sampleJWS,
			`{"productId":"pro","transactionId":"1","platform":"ios","store":"apple","purchaseToken":` + q(sampleJWS) + `}`,
			`{"transactionId":"1","purchaseToken":` + q(sampleJWS) + `}`,
			`{"transactionId":"1","transactionReceipt":"","verificationResultIOS":` + q(sampleJWS) + `}`,
			`{"transactionReceipt":"{\"transactionId\":\"1\"}","jwsRepresentationIos":` + q(sampleJWS) + `}`,
			`{"productID":"pro","verificationData":{"source":"app_store","serverVerificationData":` + q(sampleJWS) + `}}`,
		},
	} {
		for _, text := range objects {
			for _, field := range []Kind{JWS, Receipt, Play} {
				if text[0] == '"' && field == Play {
					continue // only Apple's fields take text that was quoted twice
				}
				if got, err := Purchase(text, field); err != nil || got.Text() != want {
					t.Errorf("%.90s as %s: %.20s, %v", text, field, got.Text(), err)
				}
			}
		}
	}
}

func TestAPlayPurchaseIsRead(t *testing.T) {
	q := strconv.Quote
	google := `{"orderId":"GPA.1","packageName":"com.example.app","productId":"pro","purchaseToken":` + q(sampleToken) + `}`
	whole := PlayPurchase{sampleToken, "pro", "com.example.app"}
	for text, want := range map[string]PlayPurchase{
		google: whole,
		`{"Store":"GooglePlay","TransactionID":"x","Payload":` + q(`{"json":`+q(google)+`,"signature":"c2ln"}`) + `}`:                              whole,
		`{"productId":"pro","packageNameAndroid":"com.example.app","transactionReceipt":` + q(google) + `,"purchaseToken":` + q(sampleToken) + `}`: whole,
		`{"transactionId":"GPA.1","transactionReceipt":` + q(google) + `}`:                                                                         whole,
		`{"verificationData":{"source":"google_play","localVerificationData":` + q(google) + `,"serverVerificationData":` + q(sampleToken) + `}}`:  whole,
		" " + sampleToken + "\n": {Token: sampleToken},
	} {
		for _, field := range []Kind{JWS, Receipt, Play} {
			if got, err := Purchase(text, field); err != nil || got.Kind != Play || got.Play != want {
				t.Errorf("%s as %s: %+v, %v", text, field, got, err)
			}
		}
		if got, err := Value(text); err == nil {
			t.Errorf("%s passed for one of Apple's proofs: %+v", text, got)
		}
	}
	if got, err := Purchase("any-other_form.1", Play); err != nil || got.Play.Token != "any-other_form.1" {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestAnObjectWithNoProofSaysWhatToSend(t *testing.T) {
	for text, says := range map[string]string{
		`{"transactionId":"1","transactionReceipt":""}`:  "signed_transaction_info",
		`{"platform":"ios","purchaseToken":null}`:        "signed_transaction_info",
		`{"Store":"GooglePlay","Payload":"{}"}`:          "purchase_token",
		`{"Store":"fake","Payload":"ThisIsFakeReceipt"}`: "the store fake",
		`{"store":"amazon","purchaseToken":"abc"}`:       "the store amazon",
		`{"sku":"pro"}`:            "purchase_token",
		"GPA.1234-5678-9012-34567": "order id",
		"undefined":                "purchaseToken",
		"two words":                "purchaseToken",
		strings.Repeat("a", 5000):  "purchaseToken",
	} {
		_, err := Purchase(text, Play)
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), says) {
			t.Errorf("%.60s: %v", text, err)
		}
	}
}
