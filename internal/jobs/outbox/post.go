package outbox

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strconv"
	"sync"
	"syscall"
	"time"
)

const maxReplyBytes = 16 << 10

var defaultTransport = sync.OnceValue(func() http.RoundTripper {
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: routeWorkers,
		IdleConnTimeout: 30 * time.Second, TLSHandshakeTimeout: 10 * time.Second, MaxResponseHeaderBytes: 64 << 10,
	}
})

// post makes one request. Only a 2xx is success.
func (o *Outbox) post(ctx context.Context, url string, header http.Header, body []byte) outcome {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return outcome{problem: "the URL is not valid", unavailable: true}
	}
	request.Header = header
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Counterfoil")
	// A header with no value is not sent. Its presence lets net/http retry on a kept connection that was closed while
	// Lambda had the process frozen.
	request.Header["Idempotency-Key"] = nil

	client := http.Client{Transport: defaultTransport()}
	if o.env.Client != nil {
		client = *o.env.Client
	}
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	reply, err := client.Do(request)
	if err != nil {
		return outcome{problem: transportProblem(err), unavailable: true}
	}
	defer reply.Body.Close()
	// The reply is read only so that the connection can be used again.
	_, _ = io.CopyN(io.Discard, reply.Body, maxReplyBytes)

	code := reply.StatusCode
	if code/100 == 2 {
		return outcome{verdict: accepted, status: code}
	}
	result := outcome{
		status: code, problem: "HTTP status " + strconv.Itoa(code),
		unavailable: code >= 500 || code == http.StatusTooManyRequests,
		retryAt:     retryAfter(reply.Header.Get("Retry-After"), o.env.Now()),
	}
	if code/100 == 3 {
		result.problem += ": redirects are not followed"
	}
	return result
}

// transportProblem uses its own words, because net/http's errors quote the URL and sometimes the reply.
func transportProblem(err error) string {
	var dns *net.DNSError
	var certificate *tls.CertificateVerificationError
	var network net.Error
	switch {
	case errors.As(err, &dns):
		return "the host name could not be resolved"
	case errors.As(err, &certificate):
		return "the TLS certificate is expired, untrusted or for another name"
	case errors.As(err, &network) && network.Timeout():
		return "no answer in time"
	case errors.Is(err, syscall.ECONNREFUSED):
		return "the connection was refused"
	case errors.Is(err, syscall.ECONNRESET), errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "the connection was closed without an answer"
	}
	return "the connection failed, or the answer was not HTTP"
}

// retryAfter reads seconds or a date. It is zero for anything else.
func retryAfter(value string, now time.Time) time.Time {
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		return now.Add(time.Duration(seconds) * time.Second)
	}
	at, _ := http.ParseTime(value)
	return at
}
