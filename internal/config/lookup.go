package config

import (
	"slices"
	"strings"
)

// ByID returns the project with this id, or nil.
func (c *Config) ByID(id string) *Project {
	for _, p := range c.Projects {
		if p.ID == id {
			return p
		}
	}
	return nil
}

// ByPublicKey returns the project with this public key, or nil.
func (c *Config) ByPublicKey(key string) *Project {
	for _, p := range c.Projects {
		if p.PublicKey == key {
			return p
		}
	}
	return nil
}

// HasBundleID reports whether the app belongs to the project.
func (p *Project) HasBundleID(id string) bool { return slices.Contains(p.BundleIDs, id) }

// Split returns a reference's source (env, file or ssm) and the name there. For anything else,
// which may be a secret written in its place, both are empty.
func (r SecretRef) Split() (source, name string) {
	source, name, _ = strings.Cut(string(r), ":")
	if name == "" || source != "env" && source != "file" && source != "ssm" {
		return "", ""
	}
	return source, name
}
