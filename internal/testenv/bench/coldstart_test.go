package bench_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
)

const (
	coldRounds = 61
	// warmUps are purchases stored beforehand, so that Java has compiled DynamoDB Local's paths.
	warmUps = 500
)

// coldSubject is a binary, the first event that it gets for a subscriber, and its samples.
type coldSubject struct {
	name, pkg string
	limit     float64
	event     func(*subscriber) []byte
	status    int
	text      string

	total, own, cpu []span
}

// BenchmarkColdStart times each binary from exec to its first answer, in turn. Every write is of a purchase never seen before.
func BenchmarkColdStart(b *testing.B) {
	table := dynamotest.New(b)
	w := newWorld(b, table.Store)
	fresh := w.subscribers(samples(warmUps) + 8*samples(coldRounds))
	known := fresh[0]
	for _, s := range fresh[:samples(warmUps)] {
		w.post(receiptsPath, s.purchase)
		w.post(notificationsPath, s.renewal)
		w.Get(s.user)
	}
	fresh = fresh[samples(warmUps):]

	query := func(*subscriber) []byte { return httpEvent(http.MethodGet, subscriptionsPath+known.user, nil) }
	subjects := []*coldSubject{
		{pkg: "internal/testenv/bench/floor", event: query, status: http.StatusOK},
		{name: "entitlements", pkg: "functions/entitlements", limit: 1.15, event: query, status: http.StatusOK, text: known.renewalID},
		{name: "receipts", pkg: "functions/receipts", limit: 1.5, status: http.StatusCreated,
			event: func(s *subscriber) []byte { return httpEvent(http.MethodPost, receiptsPath, s.purchase) }},
		{name: "notifications", pkg: "functions/notifications", limit: 1.5, status: http.StatusOK,
			event: func(s *subscriber) []byte { return httpEvent(http.MethodPost, notificationsPath, s.announcement) }},
	}
	direct := w.variables(table.Env())
	proxy, waited := stopwatch(b, table.Endpoint)
	proxied := append(slices.Clone(direct), "AWS_ENDPOINT_URL_DYNAMODB="+proxy)
	for range samples(coldRounds) {
		for _, s := range subjects {
			total, cpu := s.coldStart(b, direct, fresh[0])
			s.total, s.cpu = append(s.total, total), append(s.cpu, cpu)
			total, _ = s.coldStart(b, proxied, fresh[1])
			s.own = append(s.own, total-span(waited.Swap(0)))
			fresh = fresh[2:]
		}
	}
	floor := subjects[0]
	for _, s := range subjects[1:] {
		compare("Cold start of "+s.name, s.total, floor.total, s.limit)
		compare("The same, less the wait for DynamoDB Local", s.own, floor.own, noTarget)
		compare("The same, in processor time", s.cpu, floor.cpu, noTarget)
	}
}

func (s *coldSubject) coldStart(b *testing.B, env []string, who *subscriber) (total, cpu span) {
	event := s.event(who)
	f := start(b, build(b, s.pkg), 10*time.Second, env)
	response := f.request(event)
	total = since(f.started)
	f.expect(response, s.status, s.text)
	cpu, _ = f.stop()
	return total, cpu
}

// stopwatch returns the address of a proxy that adds up how long a server takes to answer.
func stopwatch(b *testing.B, upstream string) (address string, waited *atomic.Int64) {
	waited = new(atomic.Int64)
	proxy := httputil.NewSingleHostReverseProxy(testenv.Must(url.Parse(upstream)))
	proxy.Transport = timedTransport{waited}
	server := httptest.NewServer(proxy)
	b.Cleanup(server.Close)
	return server.URL, waited
}

type timedTransport struct{ waited *atomic.Int64 }

func (t timedTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	defer func(start time.Time) { t.waited.Add(int64(time.Since(start))) }(time.Now())
	return http.DefaultTransport.RoundTrip(r)
}
