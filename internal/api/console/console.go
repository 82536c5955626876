// Package console serves the support console: static files that call the admin API from the browser.
// The files hold no data, so they need no key.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"path"
	"strings"
	"sync"

	"github.com/counterfoil-iap/counterfoil/internal/api"
)

//go:embed index.html
var page []byte

//go:embed assets
var assets embed.FS

// policy lets the page load only its own files and call only its own origin. With no Trusted Types
// policy allowed, a browser that has them refuses to parse any string as HTML.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// The system's own table of types varies, and browsers refuse a module or a style sheet of the wrong one.
var contentTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

// Routes serves the page, with or without a closing slash, and its files.
func Routes() []api.Route {
	return []api.Route{
		{Method: http.MethodGet, Path: "/console", Handle: servePage("console/")},
		{Method: http.MethodGet, Path: "/console/", Handle: servePage("./")},
		{Method: http.MethodGet, Path: "/console/{path+}", Handle: serveAsset},
	}
}

// bundled is made on the first request, so that the admin API's cold start does not pay for it.
var bundled = sync.OnceValues(func() (*bundle, error) { return newBundle(page, assets) })

// servePage links to the files by a relative path, since a stage or a proxy may add a prefix that the handler never sees.
func servePage(folder string) func(*api.Call) error {
	return func(c *api.Call) error {
		b, err := bundled()
		if err != nil {
			return err
		}
		send(c, "text/html; charset=utf-8", bytes.ReplaceAll(b.page, []byte(`="assets/`), []byte(`="`+folder)))
		return nil
	}
}

func serveAsset(c *api.Call) error {
	b, err := bundled()
	if err != nil {
		return err
	}
	name := c.Param("path")
	var body []byte
	switch name {
	case scriptName:
		body = b.script
	case stylesName:
		body = b.styles
	default:
		if body, err = assets.ReadFile("assets/" + name); err != nil {
			return api.NotFound("The console has no such file.", "Open /console.")
		}
	}
	send(c, contentTypes[path.Ext(name)], body)
	return nil
}

// send has the browser ask before reusing a file, so that a deployment never leaves it with files of two versions.
func send(c *api.Call, contentType string, body []byte) {
	sum := sha256.Sum256(body)
	tag := fmt.Sprintf(`"%x"`, sum[:12])
	header := c.Header()
	header.Set("ETag", tag)
	header.Set("Cache-Control", "no-cache")
	header.Set("Content-Security-Policy", policy)
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Robots-Tag", "noindex")
	if strings.Contains(c.Request.Header.Get("If-None-Match"), tag) {
		c.Write(http.StatusNotModified, "", nil)
		return
	}
	c.Write(http.StatusOK, contentType, body)
}
