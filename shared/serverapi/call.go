package serverapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

// call is one use of an endpoint.
type call struct {
	*endpoint
	args  []string
	query url.Values
	body  any // marshalled as JSON, unless nil
}

func (e *endpoint) with(args ...string) call { return call{endpoint: e, args: args} }

// fetch makes a call and decodes its answer.
func fetch[T any](ctx context.Context, c *Client, call call) (*T, error) {
	answer := new(T)
	err := c.do(ctx, call, func(body []byte) error {
		*answer = *new(T) // an earlier attempt may have filled part of it
		return json.Unmarshal(body, answer)
	})
	if err != nil {
		return nil, err
	}
	return answer, nil
}

// send makes a call whose answer has no body.
func (c *Client) send(ctx context.Context, call call, body any) error {
	call.body = body
	return c.do(ctx, call, func([]byte) error { return nil })
}

func (c *Client) do(ctx context.Context, call call, decode func([]byte) error) error {
	req, err := c.request(call)
	if err != nil {
		return call.wrap(err)
	}
	var failure error
	for attempt := 1; ; attempt++ {
		if stopped := c.gates[call.endpoint].wait(ctx); stopped != nil {
			return call.wrap(notRetried(failure, stopped))
		}
		if req.Bearer, err = c.bearer(); err != nil {
			return call.wrap(err)
		}
		failure = c.exchange(ctx, call.endpoint, req, decode)
		if call.once && errors.Is(failure, ErrUnavailable) {
			return call.wrap(fmt.Errorf("%w: %w", ErrOutcomeUnknown, failure))
		}
		if failure == nil || attempt == c.config.MaxAttempts || !worthRetrying(failure) {
			return call.wrap(failure)
		}
		if errors.Is(failure, ErrRateLimited) {
			continue // the gate waits for Retry-After
		}
		if stopped := outbound.Sleep(ctx, outbound.Backoff(c.config.RetryDelay, attempt)); stopped != nil {
			return call.wrap(notRetried(failure, stopped))
		}
	}
}

func notRetried(failure, stopped error) error {
	if failure == nil {
		return stopped
	}
	return fmt.Errorf("%w (not retried: %w)", failure, stopped)
}

func worthRetrying(err error) bool {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Retryable()
	}
	return !errors.Is(err, outbound.ErrTooLarge)
}

func (c *Client) request(call call) (outbound.Request, error) {
	req := outbound.Request{Method: call.method, MaxReply: c.config.MaxReplyBytes}
	path := call.path
	for _, arg := range call.args {
		// Either would turn the path into another endpoint's.
		if strings.Trim(arg, ".") == "" || strings.Contains(arg, "/") {
			return req, fmt.Errorf("%w: an id is empty, is only dots or holds a slash", ErrInvalid)
		}
		path = strings.Replace(path, "{}", url.PathEscape(arg), 1)
	}
	req.URL = c.config.BaseURL + "/inApps" + path
	if len(call.query) > 0 {
		req.URL += "?" + call.query.Encode()
	}
	var err error
	if call.body != nil {
		req.JSON, err = json.Marshal(call.body)
	}
	return req, err
}

// exchange sends one request.
func (c *Client) exchange(ctx context.Context, e *endpoint, req outbound.Request, decode func([]byte) error) error {
	reply, err := outbound.Do(ctx, c.config.HTTPClient, req)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if !reply.OK() {
		refusal := c.refusal(reply)
		c.gates[e].pause(refusal.RetryAfter)
		return refusal
	}
	if err := decode(reply.Body); err != nil {
		return fmt.Errorf("%w: the reply is not the expected JSON: %w", ErrUnavailable, err)
	}
	return nil
}

func (c *Client) refusal(reply *outbound.Reply) *Error {
	refusal := &Error{StatusCode: reply.Status}
	var body struct {
		ErrorCode    Code   `json:"errorCode"`
		ErrorMessage string `json:"errorMessage"`
	}
	if json.Unmarshal(reply.Body, &body) == nil {
		refusal.Code, refusal.Message = body.ErrorCode, body.ErrorMessage
	}
	if reply.Status == http.StatusTooManyRequests {
		refusal.RetryAfter = c.retryAfter(reply.Header.Get("Retry-After"))
	}
	return refusal
}

// longestPause bounds a Retry-After. Apple enforces its limits by the hour.
const longestPause = time.Hour

// retryAfter reads Apple's Retry-After, which is a UNIX time in milliseconds. A proxy on the way
// may write the standard forms instead: a number of seconds, or an HTTP date.
func (c *Client) retryAfter(header string) time.Time {
	now := c.config.Now()
	var until time.Time
	if n, err := strconv.ParseInt(header, 10, 64); err != nil {
		until, _ = http.ParseTime(header) // the zero time if it is missing or unreadable
	} else if n >= 0 && n <= 24*60*60 {
		until = now.Add(time.Duration(n) * time.Second)
	} else {
		until = time.UnixMilli(n)
	}
	switch {
	case !until.After(now):
		return now.Add(4 * c.config.RetryDelay)
	case until.Sub(now) > longestPause:
		return now.Add(longestPause)
	}
	return until
}
