package report_test

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

const inApril = "?from=2026-04-01&to=2026-04-30"

func (s *shop) sellApril() {
	s.record(s.Realm, "=ann", status.Renewal{Intent: status.RenewalIntent{Said: noon("02-01")}}, func() status.Transaction {
		yearly := period("1", "yearly", "01-10", "01-11", 59990, "USD")
		yearly.Expires = status.At(yearly.Start.Time().AddDate(1, 0, 0))
		return yearly
	}())
	refunded := period("2", "monthly", "03-20", "04-20", 9990, "USD")
	refunded.Revoked, refunded.Said = noon("04-05"), noon("04-05")
	s.sell(refunded)
	inGrace := status.Renewal{Billing: status.Billing{Said: noon("04-25"), Retrying: true}, Grace: status.Grace{Said: noon("04-25"), End: noon("05-11")}}
	s.record(s.Realm, "", inGrace, period("3", "monthly", "03-25", "04-25", 9990, "USD"))
	converted, running := period("4", "monthly", "04-06", "04-13", 0, "EUR"), period("7", "monthly", "04-28", "05-05", 0, "USD")
	converted.PeriodType, running.PeriodType = status.Trial, status.Trial
	s.sell(converted, period("40", "monthly", "04-13", "05-13", 9990, "EUR"))
	s.sell(running)
	s.sell(period("5", "monthly", "04-12", "05-12", 1500000, "JPY"))
	s.sell(period("6", "weekly", "04-27", "05-04", 2990, "USD"))
	shared := period("8", "monthly", "04-02", "05-02", 9990, "USD")
	shared.Ownership = status.FamilyShared
	s.sell(shared)
	s.record(purchase.Realm{Environment: purchase.Sandbox}, "", status.Renewal{}, period("9", "monthly", "04-02", "05-02", 9990, "USD"))
	s.record(purchase.Realm{Trust: purchase.TrustUnverified, Environment: purchase.Production}, "", status.Renewal{}, period("10", "coins", "04-02", "", 990, "USD"))
	s.Admin("PUT", "/customers/bea/grants/pro", "")
}

func TestAWorkedMonth(t *testing.T) {
	rig.OnBothTables(t, func(t *testing.T, table storage.Table) {
		s := newShop(t, table)
		s.sellApril()
		got := computed(s.Rig, inApril)
		same(t, "April", got.Total, report.Figures{
			ActiveSubscriptions: 5, ActiveTrials: 1, NewSubscriptions: 3, ChurnedSubscriptions: 1, TrialsStarted: 2, TrialsConverted: 1,
			MRR: 4999 + 9990 + 11672 + 9423 + 11960, Revenue: 11672 + 9423 + 2990 - 9990, Refunds: 9990,
		})
		same(t, "the refund's day", got.Days[4], report.DayLine{Date: "2026-04-05", Figures: report.Figures{
			ActiveSubscriptions: 2, ChurnedSubscriptions: 1, MRR: 4999 + 9990, Revenue: -9990, Refunds: 9990,
		}})
		same(t, "by store", got.Stores, []report.Share{{Store: "app_store", Figures: got.Total}})
		weekly := report.Figures{ActiveSubscriptions: 1, NewSubscriptions: 1, MRR: 11960, Revenue: 2990}
		same(t, "by product", got.Products[1], report.Share{Store: "app_store", ProductID: "weekly", Figures: weekly})
		same(t, "one product", overview(s.Rig, inApril+"&product_id=weekly").Total, weekly)
		same(t, "the other store", overview(s.Rig, inApril+"&store=play_store").Total, report.Figures{})
		same(t, "March keeps the refunded sale", overview(s.Rig, "?from=2026-03-01&to=2026-03-31").Total, report.Figures{
			ActiveSubscriptions: 3, NewSubscriptions: 2, MRR: 4999 + 2*9990, Revenue: 2 * 9990,
		})
		all := overview(s.Rig, "")
		same(t, "retention, in which grace is not paid time", all.Cohorts, []report.Cohort{
			{Month: "2026-01", Subscriptions: 1, Retained: []int64{1, 1, 1, 1, 1}},
			{Month: "2026-03", Subscriptions: 2, Retained: []int64{2, 0, 0}},
			{Month: "2026-04", Subscriptions: 3, Retained: []int64{3, 3}},
		})
		same(t, "by month", all.Months()[3], report.DayLine{Date: "2026-04", Figures: got.Total})
		same(t, "computed at once", testenv.Must(report.Now(t.Context(), s.Env, s.Project, report.Selection{})), all.Report)
		other := s.Do("GET", "/v1/admin/overview", nil, "Authorization", "Bearer "+rig.OtherSecretKey)
		same(t, "another project", rig.Decode[report.Overview](s.Rig, other, http.StatusOK).Total, report.Figures{})
	})
}

func TestWhatHasNoRateOrPriceIsShownApart(t *testing.T) {
	s := newShop(t, nil)
	s.sell(period("1", "monthly", "04-12", "05-12", 0, ""))
	s.sell(period("2", "coins", "04-12", "", 990, "USD"))
	computed(s.Rig, "")
	same(t, "fetches while every sale is in dollars", s.fetches.Load(), 0)

	s.sell(period("3", "monthly", "04-12", "05-12", 900000, "KZT"))
	s.sell(period("4", "coins", "04-25", "", 1000, "EUR")) // twelve days after the last rate
	got := computed(s.Rig, inApril)
	same(t, "converted", got.Total, report.Figures{ActiveSubscriptions: 2, NewSubscriptions: 2, Revenue: 990})
	same(t, "revenue", got.Unconverted, map[string]int64{"KZT": 900000, "EUR": 1000})
	same(t, "MRR", got.UnconvertedMRR, map[string]int64{"KZT": 900000})
	same(t, "unpriced", got.Unpriced, report.Unpriced{Transactions: 1, ActiveSubscriptions: 1})

	s.Project.Reporting.Rates = map[string]float64{"KZT": 0.002, "EUR": 1.5}
	testenv.Check(t, report.Run(t.Context(), s.Env))
	got = overview(s.Rig, inApril)
	same(t, "after a change of settings", fmt.Sprint(got.Total.Revenue, got.Total.MRR, got.Unconverted), "4290 1800 map[]")
}

func TestEachFormOfRatesAndNone(t *testing.T) {
	const table = "Date,USD,JPY,BGN,\n2026-04-13,1.1684,190,N/A,\n2026-04-10,1.1711,186.43,N/A,\n"
	var zipped bytes.Buffer
	archive := zip.NewWriter(&zipped)
	fmt.Fprint(testenv.Must(archive.Create("eurofxref-hist.csv")), table)
	testenv.Check(t, archive.Close())
	for body, want := range map[string]int64{
		aprilRates: 9423, table: 9423, zipped.String(): 9423, "\ufeff" + strings.ReplaceAll(table, "\n", "\r\n"): 9423,
		"": 0, "<html>Sign in</html>": 0, aprilRates[:300]: 0, zipped.String()[:60]: 0, "Date,USD,JPY\n2026-04-10,NaN,0\n": 0, "{}": 0,
	} {
		s := newShop(t, nil)
		s.rates.Store(body)
		s.sell(period("1", "coins", "04-12", "", 1500000, "JPY"))
		got := computed(s.Rig, "")
		if failed := want == 0; got.Total.Revenue != want || failed != (len(got.Warnings) == 1) || failed != (got.Unconverted["JPY"] == 1500000) {
			t.Errorf("%.40q: %+v %v %v", body, got.Total, got.Unconverted, got.Warnings)
		}
	}
}

func TestKnownRatesOutlastAnOutage(t *testing.T) {
	s := newShop(t, nil)
	s.Project.Reporting.Currency = "EUR"
	s.sell(period("1", "coins", "04-13", "", 1900000, "JPY"))
	computed(s.Rig, "")
	s.rates.Store("")
	s.now = s.now.Add(day)
	got := computed(s.Rig, "")
	if got.Currency != "EUR" || got.Total.Revenue != 10000 || len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], "503") {
		t.Errorf("%s %+v %v", got.Currency, got.Total, got.Warnings)
	}
	s.Env.Offline = true
	same(t, "offline", computed(s.Rig, "").Total.Revenue, 10000)
	same(t, "fetches", s.fetches.Load(), 2)
}

func TestPartRefundsAndSeatsCountByTheirShare(t *testing.T) {
	s := newShop(t, nil)
	coins := period("1", "coins", "04-01", "", 10000, "USD")
	coins.Revoked, coins.Said, coins.RevocationPercentage = noon("04-03"), noon("04-03"), 40000
	s.sell(coins)
	five, two := period("2", "team", "04-01", "05-01", 1000, "USD"), period("20", "team", "04-16", "05-01", 500, "USD")
	five.Seats, two.Seats = status.Seats{Count: 5, Paid: 5000, Refunded: 1, RefundedPaid: 1000}, status.Seats{Count: 2, Paid: 1000}
	five.SeatsRefunded = noon("04-20")
	s.sell(five, two)
	days := computed(s.Rig, inApril).Days
	for i, want := range map[int]report.Figures{
		0:  {ActiveSubscriptions: 1, NewSubscriptions: 1, MRR: 5000, Revenue: 15000},
		2:  {ActiveSubscriptions: 1, MRR: 5000, Revenue: -4000, Refunds: 4000},
		15: {ActiveSubscriptions: 1, MRR: 7000, Revenue: 1000},
		19: {ActiveSubscriptions: 1, MRR: 6000, Revenue: -1000, Refunds: 1000},
	} {
		same(t, days[i].Date, days[i].Figures, want)
	}
}

func TestTheExportHasEveryTransactionAndAddsUp(t *testing.T) {
	s := newShop(t, nil)
	s.sellApril()
	s.sell(period("11", `=HYPERLINK("x")`, "04-02", "", 0, ""))
	var out bytes.Buffer
	count := testenv.Must(report.ExportTransactions(t.Context(), &out, s.Env, s.Project))
	rows := testenv.Must(csv.NewReader(strings.NewReader(strings.TrimPrefix(out.String(), sheet.ByteOrderMark))).ReadAll())
	same(t, "rows", []int{count, len(rows) - 1}, []int{12, 12})
	var revenue float64
	byID := map[string]func(string) string{}
	for _, row := range rows[1:] {
		cell := func(name string) string { return row[slices.Index(rows[0], name)] }
		byID[cell("transaction_id")] = cell
		var price, refunds, rate float64
		if _, err := fmt.Sscan(cell("price")+" "+cell("refunds")+" "+cell("rate"), &price, &refunds, &rate); err == nil && cell("counted") == "true" {
			revenue += (price - refunds) * rate
		}
	}
	same(t, "revenue", fmt.Sprintf("%.0f", 1000*revenue), fmt.Sprint(computed(s.Rig, "").Total.Revenue))
	same(t, "cells", []string{
		byID["'1"]("user_id"), byID["'1"]("mrr"), byID["'11"]("product_id"), byID["'11"]("price"), byID["'2"]("refund_dates"), byID["'3"]("active_until"),
	}, []string{"'=ann", "4.999", `'=HYPERLINK("x")`, "", "2026-04-05T12:00:00.000Z", "2026-05-11T12:00:00.000Z"})
}

func TestABadSelectionOrSettingIsRefused(t *testing.T) {
	r := rig.New(t, rig.Options{})
	for query, field := range map[string]string{
		"from=1/4/2026": "from", "to=2026-02-30": "to", "from=0001-01-01": "from", "from=2026-05-02&to=2026-05-01": "to", "store=ios": "store",
	} {
		if reply := r.Admin("GET", "/overview?"+query, ""); reply.Status != http.StatusBadRequest || !strings.Contains(string(reply.Body), `["`+field+`"]`) {
			t.Errorf("%s: %s", query, reply)
		}
	}
	same(t, "days in the future", computed(r, "?from=9999-01-01").Days, []report.DayLine{})
	for setting, says := range map[string]string{
		"currency: usd": "capital", "rates: {Euro: 1}": "capital", "rates: {EUR: 0}": "above 0", "rates: {EUR: NaN}": "above 0",
		`rates: {EUR: "1,17"}`: "number", "rates_url: ecb": "full URL",
	} {
		_, err := config.Parse([]byte("projects: [{id: a, public_key: pk_a, bundle_ids: [a.b], reporting: {" + setting + "}}]"))
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: %v", setting, err)
		}
	}
}

func TestAnAddOnLeavesThePlanThatItJoinsAsItWas(t *testing.T) {
	r := rig.New(t, rig.Options{Google: func(*playsim.Config) {}})
	plan := r.BuyOnPlay("ann", rig.PlayMonthly)
	r.Advance(40 * day)
	r.BuyOnPlay("ann", rig.PlayMonthly, playsim.Replacing(plan.Token, playsim.KeepExisting), playsim.With(rig.PlayAddOn))
	r.Advance(2 * day)
	got := computed(r, "")
	same(t, "products", got.Products, []report.Share{
		{Store: "play_store", ProductID: rig.PlayMonthly, Figures: report.Figures{ActiveSubscriptions: 1, NewSubscriptions: 1, MRR: 4990, Revenue: 2 * 4990}},
		{Store: "play_store", ProductID: rig.PlayAddOn, Figures: report.Figures{ActiveSubscriptions: 1, NewSubscriptions: 1, MRR: 1990, Revenue: 1990}},
	})
	same(t, "unpriced", got.Unpriced, report.Unpriced{})
}

func TestAnExtensionOrAReversedRefundLeavesNoMark(t *testing.T) {
	r := rig.New(t, rig.Options{})
	bought, ann := r.Buy("ann", rig.Monthly), r.Apple.Account("ann")
	testenv.Check(t, ann.Extend(rig.Monthly, 10), ann.Refund(bought.ID, simulator.OtherReason))
	r.Apple.Advance(3 * day)
	testenv.Check(t, ann.ReverseRefund(bought.ID))
	r.Apple.Advance(40 * day)
	got := computed(r, "")
	same(t, "in all", got.Total, report.Figures{ActiveSubscriptions: 1, NewSubscriptions: 1, MRR: 4990, Revenue: 2 * 4990})
	same(t, "while it seemed refunded", got.Days[1].Figures, report.Figures{ActiveSubscriptions: 1, MRR: 4990})
}
