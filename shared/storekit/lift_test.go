package storekit

import (
	"encoding/json"
	"reflect"
	"testing"
)

func FuzzLiftingChangesNothing(f *testing.F) {
	for _, seed := range []string{
		`{"data":{"signedTransactionInfo":"a.b.c","signedRenewalInfo":"d.e.f","bundleId":"app"}}`,
		`{"data":{"signedRenewalInfo":"d.e.f"}}`,
		`{"data":{"signedTransactionInfo":"a\"b","signedRenewalInfo":"é` + "\xff" + `"}}`,
		`{"data":{"signedTransactionInfo":"a` + "\n" + `b"}}`,
		`{"data":{"signedTransactionInfo":"first","signedTransactionInfo":"second"}}`,
		`{"data":{"signedTransactionInfo":"first","signedTransactionInfo":"\u0000"}}`,
		`{"other":{"signedTransactionInfo":"a"},"data":{"signedTransactionInfo":"b"}}`,
		`{"data":{"x\"signedTransactionInfo":"a","signedRenewalInfo":""}}`,
		`{"signedTransactionInfo":"a","data":null}`,
		`{"data":{"signedTransactionInfo":"a`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		var got, want Notification
		err, wantErr := got.unmarshal(payload), json.Unmarshal(payload, &want)
		if !reflect.DeepEqual(got, want) || (err == nil) != (wantErr == nil) {
			t.Errorf("got %+v, %v; want %+v, %v", got.Data, err, want.Data, wantErr)
		}
	})
}
