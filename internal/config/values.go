package config

import (
	"net/netip"
	"net/url"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// checker checks a decoded config and puts its values in their normal form.
type checker struct {
	*yamlfile.Document
	dir  string
	seen map[[2]string]string // scope and value to the path of first use
}

const (
	alphanumeric = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
	idAlphabet   = alphanumeric + "_.-"
)

func madeOf(text, alphabet string) bool { return text != "" && strings.Trim(text, alphabet) == "" }

func (c *checker) required(at, value string) bool {
	if value == "" {
		c.Addf(at, "is required")
	}
	return value != ""
}

// identifier checks a value that becomes part of URLs and storage keys.
func (c *checker) identifier(at, value string, limit int) {
	if c.required(at, value) && (len(value) > limit || !madeOf(value, idAlphabet) || madeOf(value, ".")) {
		c.Addf(at, "must be 1 to %d letters, digits, dots, hyphens or underscores", limit)
	}
}

// name checks a product id, or the name of an entitlement or balance.
func (c *checker) name(at, value string) {
	unseen := func(r rune) bool { return !unicode.IsPrint(r) }
	switch {
	case value == "" || len(value) > 255:
		c.Addf(at, "a name must be 1 to 255 bytes long")
	case strings.TrimSpace(value) != value || strings.ContainsFunc(value, unseen) || strings.ContainsAny(value, ",“”‘’"):
		c.Addf(at, "%+q has a comma, a curly quote, an invisible character or a space at one end", value)
	}
}

func (c *checker) unique(at, scope, value string) {
	key := [2]string{scope, value}
	if first, ok := c.seen[key]; ok && value != "" {
		c.Addf(at, "repeats %s on line %d", first, c.Line(first))
		return
	}
	c.seen[key] = at
}

// oneOf corrects the case of a value, or reports it.
func oneOf[T ~string](c *checker, at string, value *T, known ...T) {
	words := make([]string, len(known))
	for i, word := range known {
		if words[i] = string(word); strings.EqualFold(words[i], strings.TrimSpace(string(*value))) {
			*value = word
			return
		}
	}
	c.Addf(at, "unknown value %.40q; the nearest is %q, of %s", *value, yamlfile.Nearest(string(*value), words), strings.Join(words, ", "))
}

// digest takes a SHA-256 digest in either case, and with the colons or spaces that OpenSSL and Keychain Access show.
func (c *checker) digest(at string, value *string) {
	if strings.HasPrefix(*value, "sk_") {
		c.Addf(at, "holds a secret key, where only its SHA-256 digest belongs: printf %%s KEY | shasum -a 256")
		return
	}
	*value = strings.ToLower(strings.ReplaceAll(strings.ReplaceAll(*value, ":", ""), " ", ""))
	if len(*value) != 64 || !madeOf(*value, "0123456789abcdef") {
		c.Addf(at, "must be a SHA-256 digest: 64 hex digits")
	}
}

func (c *checker) secret(at string, ref *SecretRef) {
	if !c.required(at, string(*ref)) {
		return
	}
	switch source, name := ref.Split(); {
	case source == "":
		c.Addf(at, "must be a reference (env:NAME, file:PATH or ssm:/parameter), never the secret itself; if this file was shared, replace the secret")
	case source == "env" && !madeOf(name, alphanumeric+"_"):
		c.Addf(at, "env: takes the name of a variable, in letters, digits and underscores, with no $ or space")
	case source == "ssm" && (name[0] != '/' || !madeOf(name, idAlphabet+"/:")):
		c.Addf(at, "ssm: takes a parameter's full name, like ssm:/counterfoil/myapp/shared-secret")
	case source == "file" && (name[0] == '~' || name[0] == ' ' || strings.ContainsAny(name, "\r\n")):
		c.Addf(at, "file: takes a path, absolute or from the config's folder, that starts with no ~ or space")
	case source == "file" && c.dir != "" && !filepath.IsAbs(name):
		*ref = SecretRef("file:" + filepath.Join(c.dir, name))
	}
}

// url checks an optional URL. Messages leave it out, since its path or query may hold a token.
func (c *checker) url(at, value string) {
	if value == "" {
		return
	}
	switch u, err := url.Parse(value); {
	case err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" || strings.ContainsFunc(value, unicode.IsSpace):
		c.Addf(at, "must be a full URL, like https://example.com/path")
	case u.User != nil:
		c.Addf(at, "must not hold a user name or password, since this file holds no secret")
	case u.Scheme == "http" && !isLocal(u.Hostname()):
		c.Addf(at, "must use https; http is only for localhost, loopback addresses and host.docker.internal")
	}
}

func isLocal(host string) bool {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr.IsLoopback()
	}
	return strings.EqualFold(host, "localhost") || strings.EqualFold(host, "host.docker.internal")
}

// Time is an instant in the config: RFC 3339, or a date, which starts at midnight UTC.
type Time status.Instant

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Time) UnmarshalText(text []byte) error {
	if _, err := time.Parse(time.DateOnly, string(text)); err == nil {
		text = append(text, "T00:00:00Z"...)
	}
	parsed, err := isotime.Parse(string(text))
	*t = Time(status.At(parsed))
	return err
}
