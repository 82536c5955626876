package reverify_test

import (
	"bytes"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// pad adds to a receipt where its signature does not reach.
func pad(t *testing.T, receipt, where string, size int) string {
	t.Helper()
	raw, junk := testenv.Must(base64.StdEncoding.DecodeString(receipt)), bytes.Repeat([]byte("x"), size)
	wrap := func(tag byte, parts ...[]byte) []byte {
		return testenv.Must(asn1.Marshal(asn1.RawValue{Class: int(tag >> 6), Tag: int(tag & 0x1f), IsCompound: tag&0x20 != 0, Bytes: slices.Concat(parts...)}))
	}
	open := func(der []byte) (children [][]byte) {
		var outer, child asn1.RawValue
		testenv.Must(asn1.Unmarshal(der, &outer))
		for rest := outer.Bytes; len(rest) > 0; children = append(children, child.FullBytes) {
			rest = testenv.Must(asn1.Unmarshal(rest, &child))
		}
		return children
	}
	top := open(raw)
	fields := open(open(top[1])[0])
	attribute := wrap(0x30, []byte{6, 1, 42}, wrap(0x31, wrap(4, junk)))
	var trailer []byte
	switch where {
	case "crls":
		fields = slices.Insert(fields, 4, wrap(0xa1, wrap(4, junk)))
	case "certificates":
		certificates := open(fields[3])
		fields[3] = wrap(0xa0, append(certificates, certificates[2])...)
	case "algorithms":
		fields[1] = wrap(0x31, append(open(fields[1]), attribute)...)
	case "attributes":
		fields[4] = wrap(0x31, wrap(0x30, append(open(open(fields[4])[0]), wrap(0xa1, attribute))...))
	case "trailer":
		trailer = make([]byte, size)
	}
	return base64.StdEncoding.EncodeToString(append(wrap(0x30, top[0], wrap(0xa0, wrap(0x30, fields...))), trailer...))
}

func TestPaddingIsNeverStored(t *testing.T) {
	routes := map[string]func(f fixture, receipt string, bought simulator.Transaction){
		"receipts": func(f fixture, receipt string, _ simulator.Transaction) { f.Post("ann", receipt) },
		"verifyReceipt": func(f fixture, receipt string, _ simulator.Transaction) {
			f.Do(http.MethodPost, "/v1/itunes/"+rig.PublicKey+"/production/verifyReceipt", fmt.Appendf(nil, `{"receipt-data":%q}`, receipt))
		},
		"notifications": func(f fixture, receipt string, bought simulator.Transaction) {
			f.forge(receipt, f.madeUp(bought.ID, rig.Lifetime))
		},
	}
	for route, send := range routes {
		t.Run(route, func(t *testing.T) {
			f := setUp(t, rig.Options{})
			stored := func(user string, change func(string) string) (got, want string) {
				bought := testenv.Must(f.Apple.Account(user).Buy(rig.Lifetime))
				want = f.Receipt(user)
				send(f, change(want), bought)
				if head := f.head(bought); head != nil && head.Receipt.Name != "" {
					data := testenv.Must(schema.ReadBlob(t.Context(), f.Env.Table, schema.ReceiptPartition(f.Project.ID, f.Realm, head.Receipt.Name)))
					got = base64.StdEncoding.EncodeToString(data)
				}
				return got, want
			}
			for _, where := range []string{"crls", "certificates", "algorithms", "attributes", "trailer"} {
				got, want := stored(where, func(receipt string) string { return pad(t, receipt, where, 3000) })
				// A repeated certificate fails the chain, which keeps it out just as well.
				if got != want && (where != "certificates" || got != "") {
					t.Errorf("with padded %s, %d bytes are stored for a receipt of %d", where, len(got), len(want))
				}
			}
			got, _ := stored("huge", func(receipt string) string { return pad(t, receipt, "crls", 1<<20) })
			equal(t, "bytes stored of a receipt past the limit", len(got), 0)
		})
	}
}

func TestAnIOS6ReceiptLosesItsPadding(t *testing.T) {
	f := setUp(t, rig.Options{Project: noKey})
	bought := testenv.Must(f.Apple.Account("ann").Buy(rig.Monthly))
	receipt := testenv.Must(base64.StdEncoding.DecodeString(testenv.Must(f.Apple.Account("ann").LegacyReceipt(bought.ID))))
	padded := func(size int) string {
		return base64.StdEncoding.EncodeToString(bytes.Replace(receipt, []byte("}"), []byte(`"junk" = "`+strings.Repeat("x", size)+`";}`), 1))
	}
	equal(t, "past the limit", f.Post("ann", padded(100_000)).Status, http.StatusRequestEntityTooLarge)
	equal(t, "calls", f.Apple.Calls(""), 0)
	f.Claim("ann", padded(3000))
	equal(t, "stored", string(testenv.Must(f.Ledger.Receipt(t.Context(), f.Project, f.head(bought)))), string(receipt))
}
