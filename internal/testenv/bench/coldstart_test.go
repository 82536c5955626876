package bench_test

import (
	"bytes"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tlstest"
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
	authority := tlstest.NewAuthority("bench")
	roots := systemRootsWith(b, authority)
	table := dynamotest.New(b)
	w := newWorld(b, table.Store)
	fresh := w.subscribers(samples(warmUps) + 4*samples(coldRounds))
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
		{name: "entitlements", pkg: "functions/entitlements", limit: 0.8, event: query, status: http.StatusOK, text: known.renewalID},
		{name: "receipts", pkg: "functions/receipts", limit: 1.1, status: http.StatusCreated,
			event: func(s *subscriber) []byte { return httpEvent(http.MethodPost, receiptsPath, s.purchase) }},
		{name: "notifications", pkg: "functions/notifications", limit: 1.1, status: http.StatusOK,
			event: func(s *subscriber) []byte { return httpEvent(http.MethodPost, notificationsPath, s.announcement) }},
	}
	proxy, waited := tlsProxy(b, authority, table.Endpoint)
	env := slices.Concat(w.variables(table.Env()), roots, []string{"AWS_ENDPOINT_URL_DYNAMODB=" + proxy})
	for range samples(coldRounds) {
		for _, s := range subjects {
			total, cpu := s.coldStart(b, env, fresh[0])
			s.total, s.own, s.cpu = append(s.total, total), append(s.own, total-span(waited.Swap(0))), append(s.cpu, cpu)
			fresh = fresh[1:]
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

// systemRootsWith returns the variables that give a function this machine's bundle of roots, with one more at its end.
// The folder of roots, which Go reads as well, is left empty.
func systemRootsWith(b *testing.B, authority *tlstest.Authority) []string {
	bundle, err := os.ReadFile("/etc/ssl/certs/ca-certificates.crt")
	if err != nil {
		bundle, _ = os.ReadFile("/etc/pki/tls/certs/ca-bundle.crt") // counted below
	}
	count := bytes.Count(bundle, []byte("BEGIN CERTIFICATE"))
	if runtime.GOOS != "linux" || count < 100 {
		testenv.Skip(b, "cold starts: they need Linux, with the usual bundle of root certificates")
	}
	row("Root certificates in the bundle", strconv.Itoa(count+1), "", "", "")
	file := filepath.Join(b.TempDir(), "bundle.crt")
	testenv.Check(b, os.WriteFile(file, slices.Concat(bundle, []byte("\n"), authority.PEM()), 0o600))
	return []string{"SSL_CERT_FILE=" + file, "SSL_CERT_DIR=" + b.TempDir()}
}

// tlsProxy puts TLS in front of a server, and adds up how long that server takes to answer.
func tlsProxy(b *testing.B, authority *tlstest.Authority, upstream string) (address string, waited *atomic.Int64) {
	waited = new(atomic.Int64)
	proxy := httputil.NewSingleHostReverseProxy(testenv.Must(url.Parse(upstream)))
	proxy.Transport = timedTransport{waited}
	server := authority.Server(b, proxy)
	server.StartTLS()
	return server.URL, waited
}

type timedTransport struct{ waited *atomic.Int64 }

func (t timedTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	defer func(start time.Time) { t.waited.Add(int64(time.Since(start))) }(time.Now())
	return http.DefaultTransport.RoundTrip(r)
}
