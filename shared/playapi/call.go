package playapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/counterfoil-iap/counterfoil/shared/internal/outbound"
)

// call is one use of an endpoint.
type call struct {
	name   string
	bucket bucket
	method string
	// path follows the app's own, and may hold {id} and {token}.
	path           string
	app, id, token string
	query          url.Values
	body           any // marshalled as JSON, unless nil
	// once marks a call that may have an effect each time, so it is repeated only after a plain refusal.
	once bool
}

func (c call) readsToken() bool { return c.method == http.MethodGet && c.token != "" }

// answer is the wire form of a T.
type answer[T any] interface{ result() (T, error) }

// fetch makes a call and decodes its answer.
func fetch[W answer[T], T any](ctx context.Context, c *Client, call call) (result T, err error) {
	err = c.do(ctx, call, func(body []byte) error {
		var wire W
		if err := json.Unmarshal(body, &wire); err != nil {
			return err
		}
		result, err = wire.result()
		return err
	})
	return result, err
}

// send makes a call whose answer is empty, or an empty object. A proxy's page with a 200 must not pass for it.
func (c *Client) send(ctx context.Context, call call) error {
	return c.do(ctx, call, func(body []byte) error {
		if strings.TrimSpace(string(body)) == "" {
			return nil
		}
		return json.Unmarshal(body, &struct{}{})
	})
}

func (c *Client) do(ctx context.Context, call call, decode func([]byte) error) error {
	req, err := c.request(call)
	if err != nil {
		return call.wrap(err)
	}
	for attempt := 1; ; attempt++ {
		if err := c.quotas.wait(ctx, call.bucket, call.app); err != nil {
			return call.wrap(err)
		}
		again, failure := c.exchange(ctx, call, req, decode)
		if !again || attempt == c.config.MaxAttempts {
			return call.wrap(failure)
		}
		wait := outbound.Backoff(c.config.RetryDelay, attempt)
		if refusal, ok := errors.AsType[*Error](failure); ok {
			if refusal.RetryAfter > c.config.MaxPause {
				return call.wrap(failure)
			}
			wait = max(wait, refusal.RetryAfter)
		}
		if stopped := outbound.Sleep(ctx, wait); stopped != nil {
			return call.wrap(fmt.Errorf("%w (not retried: %w)", failure, stopped))
		}
	}
}

// exchange makes one attempt, and reports whether another is worth making.
func (c *Client) exchange(ctx context.Context, call call, req outbound.Request, decode func([]byte) error) (again bool, err error) {
	token, err := c.accessToken(ctx)
	if err != nil {
		return !errors.Is(err, ErrSetup), err
	}
	req.Bearer = token.value
	reply, err := outbound.Do(ctx, c.config.HTTPClient, req)
	switch {
	case err != nil:
		err = fmt.Errorf("%w: %w", ErrUnavailable, err)
	case reply.OK():
		if err = decode(reply.Body); err == nil {
			return false, nil
		}
		err = fmt.Errorf("%w: the reply is not the expected JSON: %w", ErrUnavailable, err)
	default:
		refusal := call.refusal(reply, token.value)
		if refusal.StatusCode == http.StatusUnauthorized && refusal.Reason != "permissionDenied" {
			c.token.current.CompareAndSwap(token, nil) // Google has dropped the access token early.
			return true, refusal
		}
		err = refusal
	}
	switch {
	case errors.Is(err, ErrUnavailable) && call.once:
		return false, fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
	case errors.Is(err, ErrUnavailable):
		return !errors.Is(err, outbound.ErrTooLarge), err
	case errors.Is(err, ErrNotFound):
		return call.readsToken(), err // A token can be unknown for a moment after payment.
	}
	return errors.Is(err, ErrRateLimited) || errors.Is(err, ErrConflict), err
}

// segment is what may go into a path. A slash, a colon or only dots would make it another endpoint's.
var segment = regexp.MustCompile(`^[^\x00-\x20\x7f/:]*[^\x00-\x20\x7f/:.][^\x00-\x20\x7f/:]*$`)

func fitsPath(s string) bool { return len(s) <= 4096 && segment.MatchString(s) }

func (c *Client) request(call call) (outbound.Request, error) {
	const malformed = "is empty or too long, or holds a space, slash or colon"
	req := outbound.Request{Method: call.method, MaxReply: c.config.MaxReplyBytes}
	switch {
	case !fitsPath(call.app):
		return req, fmt.Errorf("%w: the package name %s", ErrInvalid, malformed)
	case strings.Contains(call.path, "{id}") && !fitsPath(call.id):
		return req, fmt.Errorf("%w: the product or order id %s", ErrInvalid, malformed)
	case strings.Contains(call.path, "{token}") && !fitsPath(call.token):
		return req, fmt.Errorf("%w: it %s", ErrBadToken, malformed)
	}
	path := strings.Replace(call.path, "{id}", url.PathEscape(call.id), 1)
	path = strings.Replace(path, "{token}", url.PathEscape(call.token), 1)
	req.URL = c.config.BaseURL + "/androidpublisher/v3/applications/" + url.PathEscape(call.app) + "/" + path
	if len(call.query) > 0 {
		req.URL += "?" + call.query.Encode()
	}
	var err error
	if call.body != nil {
		req.JSON, err = json.Marshal(call.body)
	}
	return req, err
}
