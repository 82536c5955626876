package api

import (
	"cmp"
	"net/http"
)

// CrossOrigin opens a route to web views and to pages on other origins. It returns the route and its preflight.
//
// API Gateway's own CORS setting is not used, because it covers every route, the admin API included, and cannot vary by project.
func CrossOrigin(route Route) []Route {
	route.crossOrigin = true
	preflight := func(c *Call) error {
		c.Header().Set("Access-Control-Allow-Methods", route.Method)
		// Apps add headers of their own, for tracing for example. No cookie is ever read, so any header is harmless.
		c.Header().Set("Access-Control-Allow-Headers", cmp.Or(c.Request.Header.Get("Access-Control-Request-Headers"), "Authorization, Content-Type"))
		c.Header().Set("Access-Control-Max-Age", "7200")
		c.Write(http.StatusNoContent, "", nil)
		return nil
	}
	return []Route{route, {Method: http.MethodOptions, Path: route.Path, Handle: preflight, crossOrigin: true}}
}

// allowOrigin lets the calling page read the answer, whatever that turns out to be, if the project allows its origin.
func (c *Call) allowOrigin(publicKey string) {
	c.Header().Set("Vary", "Origin")
	origin := c.Request.Header.Get("Origin")
	if origin == "" {
		return
	}
	// Any page may learn that its public key is wrong.
	allowed := "*"
	if project := c.env.Config.ByPublicKey(publicKey); project != nil {
		allowed = project.AllowedOrigin(origin)
	}
	if allowed != "" {
		c.Header().Set("Access-Control-Allow-Origin", allowed)
		c.Header().Set("Access-Control-Expose-Headers", "Retry-After, "+requestIDHeader)
	}
}
