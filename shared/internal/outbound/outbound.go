// Package outbound holds what the clients for the stores' services share: one bounded HTTP exchange,
// and the wait between attempts.
package outbound

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"time"
)

// ErrTooLarge means that a reply passed its size limit.
var ErrTooLarge = errors.New("the reply is too large")

// Client returns a copy of c that follows no redirect, since a request carries a secret and may
// not be safe to repeat. For nil it returns a client with a timeout.
func Client(c *http.Client) *http.Client {
	client := http.Client{Timeout: 30 * time.Second}
	if c != nil {
		client = *c
	}
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client
}

// CheckURL refuses anything but an absolute HTTP or HTTPS URL.
func CheckURL(raw string) error {
	u, err := url.Parse(raw)
	if err != nil || u.Host == "" || (u.Scheme != "https" && u.Scheme != "http") {
		return errors.New("not an absolute http or https URL")
	}
	return nil
}

// Request is one HTTP request.
type Request struct {
	Method, URL string
	Bearer      string
	JSON        []byte
	Form        url.Values // sent in place of JSON
	MaxReply    int64      // bytes, after decompression
}

// Reply is a reply that was read whole.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// OK reports whether the status is 2xx.
func (r *Reply) OK() bool { return r.Status/100 == 2 }

// Do sends a request once. Its errors leave out the URL, which may hold a token.
func Do(ctx context.Context, client *http.Client, r Request) (*Reply, error) {
	content, contentType := r.JSON, "application/json"
	if r.Form != nil {
		content, contentType = []byte(r.Form.Encode()), "application/x-www-form-urlencoded"
	}
	req, err := http.NewRequestWithContext(ctx, r.Method, r.URL, bytes.NewReader(content))
	if err != nil {
		return nil, WithoutURL(err)
	}
	req.Header.Set("Accept", "application/json")
	if content != nil {
		req.Header.Set("Content-Type", contentType)
	}
	if r.Bearer != "" {
		req.Header.Set("Authorization", "Bearer "+r.Bearer)
	}
	resp, err := client.Do(req)
	if err != nil {
		return nil, WithoutURL(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, r.MaxReply+1))
	if err != nil {
		return nil, fmt.Errorf("reading the reply: %w", err)
	}
	if int64(len(body)) > r.MaxReply {
		return nil, fmt.Errorf("%w: over %d bytes", ErrTooLarge, r.MaxReply)
	}
	return &Reply{Status: resp.StatusCode, Header: resp.Header, Body: body}, nil
}

// WithoutURL drops the URL that net/http puts in its errors.
func WithoutURL(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	return err
}

// Backoff returns the wait after so many failed attempts: first, doubled each time up to 32 times
// first, less up to half at random so that callers spread out.
func Backoff(first time.Duration, failures int) time.Duration {
	wait := first << min(failures-1, 5)
	return wait - rand.N(wait/2+1)
}

// Sleep waits for d. It returns ctx's error if ctx ends first, and context.DeadlineExceeded at once
// if the deadline would pass.
func Sleep(ctx context.Context, d time.Duration) error {
	if err := ctx.Err(); err != nil || d <= 0 {
		return err
	}
	if deadline, ok := ctx.Deadline(); ok && time.Until(deadline) <= d {
		return context.DeadlineExceeded
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-timer.C:
		return nil
	}
}
