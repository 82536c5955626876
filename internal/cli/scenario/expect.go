package scenario

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
)

// expectation is what must hold once a step is done. What it leaves out is not checked.
type expectation struct {
	User         string           `yaml:"user"`
	Entitlements []string         `yaml:"entitlements"`
	Status       string           `yaml:"status"`
	Purchases    *int             `yaml:"purchases"`
	Balances     map[string]int64 `yaml:"balances"`
	Intro        map[string]bool  `yaml:"intro_offer_eligibility"`
	// Events is the user's whole timeline.
	Events []purchase.EventType `yaml:"events"`
	// HTTP is the answer to the step's own post.
	HTTP int `yaml:"http"`

	// Product picks the record that State and Record are about. By default it is the latest.
	Product string            `yaml:"product"`
	State   string            `yaml:"state"`
	Record  map[string]string `yaml:"record"`
	// Owners is how many users have a record of Product.
	Owners *int `yaml:"owners"`
}

func recordFields() (names []string) {
	for field := range reflect.TypeFor[customer.Subscription]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, name)
	}
	return names
}

func (s *Scenario) checkExpectation(doc *yamlfile.Document, path string, e *expectation) {
	// A key with no value would otherwise check nothing, and pass.
	checks := 0
	for field, value := range reflect.ValueOf(*e).Fields() {
		key := field.Tag.Get("yaml")
		if doc.Has(path+"."+key) && value.IsZero() {
			doc.Addf(path+"."+key, "needs a value; an empty list is []")
		}
		if doc.Has(path+"."+key) && key != "user" {
			checks++
		}
	}
	if checks == 0 && doc.Err() == nil {
		doc.Addf(path, "needs something to check, like entitlements or state")
	}
	if err := schema.CheckUserID(e.User); e.User != "" && err != nil {
		doc.Addf(path+".user", "%v", err)
	}
	if e.Product != "" {
		s.checkProduct(doc, path+".product", e.Product)
	} else if e.Owners != nil {
		doc.Addf(path+".owners", "also needs product")
	}
	if e.Status != "" {
		oneOf(doc, path+".status", &e.Status, "active", "expired", "revoked", "none")
	}
	if e.State != "" {
		oneOf(doc, path+".state", &e.State, "active", "grace_period", "billing_retry", "paused", "expired", "revoked")
	}
	for i := range e.Events {
		oneOf(doc, yamlfile.Item(path+".events", i), &e.Events[i], purchase.EventTypes()...)
	}
	for _, key := range slices.Sorted(maps.Keys(e.Record)) {
		if known := recordFields(); !slices.Contains(known, key) {
			doc.Addf(path+".record."+key, "is no field of a record; the nearest is %q", yamlfile.Nearest(key, known))
		}
	}
}

// misses collects the ways in which an expectation was not met.
type misses []string

func compare[T any](m *misses, what string, want, got T) {
	if w, g := fmt.Sprint(want), fmt.Sprint(got); w != g {
		*m = append(*m, fmt.Sprintf("%s should be %s, and is %s", what, cmp.Or(w, "absent"), cmp.Or(g, "absent")))
	}
}

func (w *watcher) expect(st *step) {
	e, user := st.Expect, cmp.Or(st.Expect.User, st.User)
	v := cmp.Or(w.seen[user], &view{})
	var m misses
	if e.HTTP != 0 {
		compare(&m, "the HTTP status", e.HTTP, w.lastPost)
	}
	e.compareCustomer(&m, v)
	if e.Owners != nil {
		owners := slices.DeleteFunc(slices.Clone(w.users), func(user string) bool { return e.record(w.seen[user]) == nil })
		compare(&m, "the number of owners", *e.Owners, len(owners))
	}
	if e.State != "" || e.Record != nil || e.Product != "" && e.Owners == nil {
		e.compareRecord(&m, e.record(v))
	}
	if len(m) == 0 {
		w.met++
		return
	}
	w.failed++
	w.add(Entry{Kind: Failure, User: user, Text: fmt.Sprintf("line %d, for %s: %s", st.line, user, strings.Join(m, "; "))})
}

func (e *expectation) compareCustomer(m *misses, v *view) {
	if e.Entitlements != nil {
		compare(m, "entitlements", slices.Sorted(slices.Values(e.Entitlements)), v.answer.Entitlements)
	}
	if e.Status != "" {
		compare(m, "status", e.Status, string(v.answer.Status))
	}
	if e.Purchases != nil {
		compare(m, "the number of purchases", *e.Purchases, len(v.answer.Subscriptions))
	}
	balances := map[string]int64{}
	for _, b := range v.answer.Balances {
		balances[b.Name] += b.Amount
	}
	for _, name := range slices.Sorted(maps.Keys(e.Balances)) {
		compare(m, "the balance of "+name, e.Balances[name], balances[name])
	}
	for _, group := range slices.Sorted(maps.Keys(e.Intro)) {
		// A group that the answer does not name is one that the customer has never used.
		eligible, named := v.answer.IntroOfferEligibility[group]
		compare(m, "eligibility in "+group, e.Intro[group], eligible || !named)
	}
	if e.Events != nil {
		var types []purchase.EventType
		for _, ev := range v.events {
			types = append(types, ev.Type)
		}
		compare(m, "events", e.Events, types)
	}
}

func (e *expectation) record(v *view) *customer.Subscription {
	for i, s := range v.answer.Subscriptions {
		if e.Product == "" || s.ProductID == e.Product || withoutPlan(s.ProductID) == e.Product {
			return &v.answer.Subscriptions[i]
		}
	}
	return nil
}

func (e *expectation) compareRecord(m *misses, s *customer.Subscription) {
	if s == nil {
		*m = append(*m, "the answer has no record of "+cmp.Or(e.Product, "any product"))
		return
	}
	if e.State != "" {
		compare(m, "state", e.State, string(s.State))
	}
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(schema.Encode(s), &fields) // it was just written as an object
	for _, key := range slices.Sorted(maps.Keys(e.Record)) {
		want, got := e.Record[key], string(fields[key])
		if got == "null" {
			got = ""
		}
		_ = json.Unmarshal(fields[key], &got) // what is no string is compared as written
		// A day stands for any time in it.
		if !strings.HasPrefix(got, want+"T") {
			compare(m, key, want, got)
		}
	}
}
