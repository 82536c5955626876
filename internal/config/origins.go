package config

import (
	"net/url"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
)

// AllowedOrigin returns the Access-Control-Allow-Origin for a page's origin, or "" if the page is not allowed.
func (p *Project) AllowedOrigin(origin string) string {
	switch {
	case p.AllowedOrigins == nil, slices.Contains(p.AllowedOrigins, "*"):
		return "*"
	case slices.Contains(p.AllowedOrigins, strings.ToLower(origin)):
		return origin
	}
	return ""
}

var defaultPorts = map[string]string{"http": ":80", "https": ":443"}

// origins rewrites each origin as a browser sends it.
func (c *checker) origins(at string, origins []string) {
	for i, origin := range origins {
		if origin == "*" || origin == "null" { // a page loaded from a file has the origin "null"
			continue
		}
		origin = strings.TrimSuffix(strings.ToLower(origin), "/")
		u, err := url.Parse(origin)
		if err != nil || u.Host == "" || origin != u.Scheme+"://"+u.Host || strings.Contains(origin, "*") {
			c.Addf(yamlfile.Item(at, i), `must be "*" alone, or a scheme and host with no path, like https://example.com or capacitor://localhost`)
			continue
		}
		origins[i] = strings.TrimSuffix(origin, defaultPorts[u.Scheme])
	}
}
