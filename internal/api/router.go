// Package api is what the HTTP handlers share: routing, errors, limits and the request log.
package api

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/process"
)

const requestIDHeader = "X-Request-Id"

// Route is one method and path. The path is written as template.yaml writes it: {name} is one
// segment, and a closing {name+} is the rest.
type Route struct {
	// Method is an HTTP method, or ANY.
	Method, Path string
	// Timeout bounds the handler's calls, so that it fails with an answer before its caller gives up.
	Timeout time.Duration
	// Handle answers, or returns an error. Any but an [*Error] or a [*purchase.Refusal] is logged and answered with 503.
	Handle func(*Call) error

	crossOrigin bool
}

// Router serves routes. It stands in for http.ServeMux, which would redirect a user id such as "a//b" to another.
type Router struct {
	env    *process.Env
	routes []Route
	paths  [][]string
}

// NewRouter serves the routes. The first that matches wins.
func NewRouter(env *process.Env, routes ...[]Route) *Router {
	r := &Router{env: env, routes: slices.Concat(routes...)}
	for _, route := range r.routes {
		r.paths = append(r.paths, strings.Split(route.Path, "/"))
	}
	return r
}

func (r *Router) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	started := time.Now()
	c := &Call{env: r.env, Request: req, Now: r.env.Now(), writer: w, ctx: req.Context()}
	id := req.Header.Get(requestIDHeader)
	if len(id) == 0 || len(id) > 128 || strings.ContainsFunc(id, func(c rune) bool { return c <= ' ' || c > '~' }) {
		id = rand.Text()
	}
	w.Header().Set(requestIDHeader, id)

	route, err := r.match(c)
	if err == nil {
		err = run(route, c)
	}
	level := slog.LevelInfo
	if err != nil {
		c.fail(err)
	}
	if c.status >= http.StatusInternalServerError {
		level = slog.LevelError
		r.env.Metrics.Count(metrics.ServerErrors)
	}
	// The route is logged and not the path, which can hold a user's e-mail address.
	r.env.Log.LogAttrs(req.Context(), level, "request", append([]slog.Attr{
		slog.String("request_id", id), slog.String("method", req.Method), slog.String("route", route.Path),
		slog.Int("status", c.status), slog.Float64("duration_ms", float64(time.Since(started).Microseconds())/1000),
	}, c.attrs...)...)
}

func run(route Route, c *Call) (err error) {
	defer func() {
		if p := recover(); p != nil {
			c.Note("panic", fmt.Sprintf("%v\n%s", p, debug.Stack()))
			err = internal
		}
	}()
	if route.Timeout > 0 {
		var cancel context.CancelFunc
		c.ctx, cancel = context.WithTimeout(c.ctx, route.Timeout)
		defer cancel()
	}
	return route.Handle(c)
}

// Report logs and counts an error, and returns its answer without sending it. It is for a protocol that has its own form of error.
func (c *Call) Report(err error) *Error {
	answer := answerTo(err)
	c.Note("code", string(answer.Code))
	c.Note("error", err.Error())
	switch answer.Code {
	case CodeUnavailable:
		c.Header().Set("Retry-After", "2")
	case CodeJWSVerification, CodeReceiptVerification, CodeInvalidSharedSecret:
		c.env.Metrics.Count(metrics.VerificationFailures)
	case CodeInvalidSecretKey, CodeInvalidUserToken:
		c.Header().Set("WWW-Authenticate", "Bearer")
	}
	return answer
}

func (c *Call) fail(err error) {
	if answer := c.Report(err); c.status == 0 {
		_ = JSON(c, answer.Code.status(), answer) // an Error always encodes
	}
}

func (r *Router) match(c *Call) (Route, error) {
	segments := strings.Split(c.Request.URL.EscapedPath(), "/")
	for i, segment := range segments {
		segments[i], _ = url.PathUnescape(segment) // EscapedPath is always well formed
	}
	var allowed []string
	for i, route := range r.routes {
		params, ok := matchPath(r.paths[i], segments)
		if !ok {
			continue
		}
		if route.crossOrigin {
			c.allowOrigin(params["publicKey"])
		}
		method := c.Request.Method
		if route.Method == method || route.Method == "ANY" || route.Method == http.MethodGet && method == http.MethodHead {
			c.params = params
			return route, nil
		}
		allowed = append(allowed, route.Method)
	}
	if len(allowed) == 0 {
		return Route{}, NotFound("No such route.", "Check the path against docs/api.md. The support console is at /console.")
	}
	list := strings.Join(allowed, ", ")
	c.Header().Set("Allow", list)
	return Route{}, &Error{Message: "This route does not take that method.", Code: CodeMethodNotAllowed, Suggestion: "Use " + list + "."}
}

func matchPath(pattern, segments []string) (map[string]string, bool) {
	if last := len(pattern) - 1; len(segments) > len(pattern) && strings.HasSuffix(pattern[last], "+}") {
		segments = append(segments[:last:last], strings.Join(segments[last:], "/"))
	}
	matches := slices.EqualFunc(pattern, segments, func(want, got string) bool {
		return want == got || got != "" && strings.HasPrefix(want, "{")
	})
	if !matches {
		return nil, false
	}
	params := map[string]string{}
	for i, want := range pattern {
		if strings.HasPrefix(want, "{") {
			params[strings.Trim(want, "{+}")] = segments[i]
		}
	}
	return params, true
}
