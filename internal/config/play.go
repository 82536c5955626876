package config

import (
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
)

// GooglePlay turns on Google Play.
type GooglePlay struct {
	PackageNames []string `yaml:"package_names"`
	// ServiceAccount is the key's JSON file.
	ServiceAccount SecretRef `yaml:"service_account"`
	Push           *Push     `yaml:"push"`
	// Acknowledge, when false, leaves acknowledging and consuming to another system.
	Acknowledge *bool `yaml:"acknowledge"`
}

// Push is what the token of each Pub/Sub push must say.
type Push struct {
	Email    string `yaml:"email"`
	Audience string `yaml:"audience"`
}

// GoogleURLs replace Google's addresses, for a simulator or a proxy. Empty means Google's own.
type GoogleURLs struct {
	// API is an origin, with no path.
	API   string `yaml:"api"`
	Token string `yaml:"token"`
	Certs string `yaml:"certs"`
}

// Acknowledges reports whether Counterfoil acknowledges and consumes purchases.
func (g *GooglePlay) Acknowledges() bool { return g.Acknowledge == nil || *g.Acknowledge }

// HasPackageName reports whether an Android app belongs to the project.
func (p *Project) HasPackageName(name string) bool {
	return p.GooglePlay != nil && slices.Contains(p.GooglePlay.PackageNames, name)
}

func (c *checker) googlePlay(at string, p *Project) {
	c.url(at+".google_urls.api", p.GoogleURLs.API)
	c.url(at+".google_urls.token", p.GoogleURLs.Token)
	c.url(at+".google_urls.certs", p.GoogleURLs.Certs)
	g := p.GooglePlay
	if at += ".google_play"; g == nil {
		return
	}
	if len(g.PackageNames) == 0 {
		c.Addf(at+".package_names", "is required, like [com.example.app]")
	}
	for i, name := range g.PackageNames {
		c.identifier(yamlfile.Item(at+".package_names", i), name, 255)
		c.unique(yamlfile.Item(at+".package_names", i), at+".package_names", name)
	}
	c.secret(at+".service_account", &g.ServiceAccount)
	if g.Push != nil {
		if c.required(at+".push.email", g.Push.Email) && strings.Count(g.Push.Email, "@") != 1 {
			c.Addf(at+".push.email", "must be the address of the service account that the Pub/Sub subscription pushes as")
		}
		c.required(at+".push.audience", g.Push.Audience)
	}
}
