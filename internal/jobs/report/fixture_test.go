package report_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"sync/atomic"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const day = 24 * time.Hour

const aprilRates = `<?xml version="1.0" encoding="UTF-8"?>
<gesmes:Envelope xmlns:gesmes="http://www.gesmes.org/xml/2002-08-01" xmlns="http://www.ecb.int/vocabulary/2002-08-01/eurofxref">
<gesmes:subject>Reference rates</gesmes:subject><Cube>
<Cube time="2026-04-13"><Cube currency="USD" rate="1.1684"/><Cube currency="JPY" rate="190"/></Cube>
<Cube time="2026-04-10"><Cube currency="USD" rate="1.1711"/><Cube currency="JPY" rate="186.43"/></Cube>
</Cube></gesmes:Envelope>`

// shop is a rig whose facts are written by hand, with a clock of its own and a stand-in for the ECB.
type shop struct {
	*rig.Rig
	now time.Time
	// rates is what the ECB answers, or empty while it is down.
	rates   atomic.Value
	fetches atomic.Int64
}

func newShop(t *testing.T, table storage.Table) *shop {
	s := &shop{now: noon("05-02").Time()}
	s.rates.Store(aprilRates)
	ecb := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		s.fetches.Add(1)
		if s.rates.Load() == "" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprint(w, s.rates.Load())
	}))
	t.Cleanup(ecb.Close)
	s.Rig = rig.New(t, rig.Options{Table: table, Now: func() time.Time { return s.now }})
	for _, project := range s.Env.Config.Projects {
		project.Reporting.RatesURL = ecb.URL
	}
	return s
}

// noon is of a day in 2026.
func noon(date string) status.Instant {
	return status.At(testenv.Must(time.Parse(time.DateOnly, "2026-"+date)).Add(day / 2))
}

func period(id, product, from, until string, price int64, currency string) status.Transaction {
	t := status.Transaction{
		IDs: []string{id}, ProductID: product, Kind: status.Consumable, Start: noon(from), Said: noon(from), Source: status.NotificationV2,
		Price: status.Money{Milliunits: price, Currency: currency},
	}
	if until != "" {
		t.Kind, t.Expires = status.AutoRenewable, noon(until)
	}
	return t
}

func (s *shop) record(realm purchase.Realm, user string, renewal status.Renewal, all ...status.Transaction) {
	s.T.Helper()
	facts := status.Merge(status.Purchase{
		Store: purchase.AppStore, Environment: realm.Environment, OriginalID: all[0].ID(), BundleID: rig.BundleID, Transactions: all, Renewal: renewal,
	})
	proof := purchase.Proof{Realm: realm, Source: status.NotificationV2, Signed: status.At(s.now), Purchases: []status.Purchase{facts}}
	_, err := s.Ledger.Record(s.T.Context(), s.Project, proof, ledger.Options{User: user})
	testenv.Check(s.T, err)
}

func (s *shop) sell(all ...status.Transaction) { s.record(s.Realm, "", status.Renewal{}, all...) }

func overview(r *rig.Rig, query string) report.Overview {
	r.T.Helper()
	return rig.Decode[report.Overview](r, r.Admin("GET", "/overview"+query, ""), http.StatusOK)
}

func computed(r *rig.Rig, query string) report.Overview {
	r.T.Helper()
	testenv.Check(r.T, report.Compute(r.T.Context(), r.Env))
	return overview(r, query)
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}
