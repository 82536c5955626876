package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// MaxBodyBytes is the largest request body.
const MaxBodyBytes = 4 << 20

// Call is one request and its answer.
type Call struct {
	Request *http.Request
	// Now is the clock, read once.
	Now time.Time

	env    *process.Env
	ctx    context.Context
	writer http.ResponseWriter
	params map[string]string
	status int
	attrs  []slog.Attr
}

// Context ends at the route's timeout.
func (c *Call) Context() context.Context { return c.ctx }

// ActAs puts a secret key's name in the request's log line, and in the events that it causes.
func (c *Call) ActAs(keyName string) {
	c.Note("key_name", keyName)
	c.ctx = purchase.WithKeyName(c.ctx, keyName)
}

// Param returns a path parameter, decoded.
func (c *Call) Param(name string) string { return c.params[name] }

// Header returns the answer's headers.
func (c *Call) Header() http.Header { return c.writer.Header() }

// Note adds a field to the request's log line. Never give it a secret, a proof or a user id.
func (c *Call) Note(key, value string) { c.attrs = append(c.attrs, slog.String(key, value)) }

// Count adds one to a metric.
func (c *Call) Count(name metrics.Name) { c.env.Metrics.Count(name) }

// Query parses the query string. It refuses a malformed one, where net/url would silently drop a parameter.
func (c *Call) Query() (url.Values, error) {
	values, err := url.ParseQuery(c.Request.URL.RawQuery)
	if err != nil {
		return nil, Invalid("The query string is malformed: percent-encode each value, including any % or ;")
	}
	for _, given := range values {
		if len(given) > 1 {
			return nil, Invalid("The query string gives a parameter twice")
		}
	}
	return values, nil
}

// Project returns the project that the path's {publicKey} names.
func (c *Call) Project() (*config.Project, error) {
	project := c.env.Config.ByPublicKey(c.Param("publicKey"))
	if project == nil {
		return nil, &Error{
			Message: "Invalid public key.", Code: CodeInvalidPublicKey,
			Suggestion: "Put the project's public_key from counterfoil.yaml in the path. After changing it, deploy again.",
		}
	}
	c.Note("project", project.ID)
	return project, nil
}

// UserID returns the path's {userId}. Where that is "-" it comes from ?user_id=, which API Gateway leaves undecoded.
func (c *Call) UserID() (string, error) {
	user := c.Param("userId")
	if user == "-" {
		query, err := c.Query()
		if err != nil {
			return "", err
		}
		if user = query.Get("user_id"); user == "" {
			return "", Invalid("Required where the path has - for the user id", "user_id")
		}
	}
	if err := schema.CheckUserID(user); err != nil {
		return "", Invalid(err.Error(), "user_id")
	}
	return user, nil
}

// Bearer returns the Authorization header's token, or "".
func (c *Call) Bearer() string {
	scheme, token, _ := strings.Cut(strings.TrimSpace(c.Request.Header.Get("Authorization")), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// Body reads the request's body, up to [MaxBodyBytes].
func (c *Call) Body() ([]byte, error) {
	tooLarge := &Error{
		Message: fmt.Sprintf("The request body is larger than the limit of %d MB.", MaxBodyBytes>>20), Code: CodeTooLarge,
		Suggestion: "Send one proof in each request. A StoreKit 2 transaction is far smaller than a receipt.",
	}
	if c.Request.ContentLength > MaxBodyBytes {
		return nil, tooLarge
	}
	var body bytes.Buffer
	body.Grow(int(max(c.Request.ContentLength, 0)) + bytes.MinRead)
	if _, err := body.ReadFrom(io.LimitReader(c.Request.Body, MaxBodyBytes+1)); err != nil {
		return nil, Invalid("The request body ended early")
	}
	if body.Len() > MaxBodyBytes {
		return nil, tooLarge
	}
	return body.Bytes(), nil
}

// Write answers with bytes.
func (c *Call) Write(status int, contentType string, body []byte) {
	c.status = status
	c.Header().Set("X-Content-Type-Options", "nosniff")
	if c.Header().Get("Cache-Control") == "" {
		c.Header().Set("Cache-Control", "no-store")
	}
	if contentType != "" {
		c.Header().Set("Content-Type", contentType)
	}
	c.writer.WriteHeader(status)
	_, _ = c.writer.Write(body) // a client that has gone cannot be told
}

// JSON answers with a value.
func JSON[T any](c *Call, status int, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("%w: %w", internal, err)
	}
	c.Write(status, "application/json", append(body, '\n'))
	return nil
}
