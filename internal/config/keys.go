package config

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
)

// SecretKey is a key to the admin API and the console, known by its digest.
type SecretKey struct {
	// Name goes into the events that the key causes. A key from secret_key_sha256 has none.
	Name   string `yaml:"name"`
	SHA256 string `yaml:"sha256"`
	Role   Role   `yaml:"role"`
}

// Role says what a secret key may do.
type Role string

// The roles.
const (
	RoleRead    Role = "read"
	RoleSupport Role = "support"
	RoleAdmin   Role = "admin"
)

// Roles lists the roles. Each may do all that those before it may.
func Roles() []Role { return []Role{RoleRead, RoleSupport, RoleAdmin} }

// Allows reports whether r may do what needs another role. Nobody may do what needs an unknown one.
func (r Role) Allows(needed Role) bool {
	rank := slices.Index(Roles(), needed)
	return rank >= 0 && slices.Index(Roles(), r) >= rank
}

// Keys returns all of the project's secret keys. Those in secret_key_sha256 are admins.
func (p *Project) Keys() []SecretKey {
	keys := slices.Clone(p.SecretKeys)
	for _, digest := range p.SecretKeySHA256 {
		keys = append(keys, SecretKey{SHA256: digest, Role: RoleAdmin})
	}
	return keys
}

// BySecretKey returns the project that a secret key opens, or nil, and the key's entry. It compares every digest in full.
func (c *Config) BySecretKey(key string) (project *Project, entry SecretKey) {
	if key == "" {
		return nil, SecretKey{}
	}
	digest := []byte(Digest(key))
	for _, p := range c.Projects {
		for _, known := range p.Keys() {
			if subtle.ConstantTimeCompare(digest, []byte(known.SHA256)) == 1 {
				project, entry = p, known
			}
		}
	}
	return project, entry
}

// HasSampleKey reports whether the project is opened by the secret key that is published with the sample events.
func (p *Project) HasSampleKey() bool {
	digest := Digest("sk_sample")
	return slices.ContainsFunc(p.Keys(), func(key SecretKey) bool { return key.SHA256 == digest })
}

// NewSecretKey makes a random secret key.
func NewSecretKey() string { return "sk_" + strings.ToLower(rand.Text()+rand.Text()) }

// Digest returns what the config holds for a secret key.
func Digest(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:])
}

// IsKeyName reports whether a secret key may have this name. An e-mail address is one.
func IsKeyName(name string) bool {
	return len(name) <= 64 && madeOf(name, idAlphabet+"@+") && !strings.HasPrefix(name, "sk_")
}

// KeyNameRule says what [IsKeyName] accepts.
const KeyNameRule = "must be 1 to 64 letters, digits or any of . - _ @ +, and not start with sk_"

func (c *checker) secretKeys(at string, p *Project) {
	digest := func(at string, value *string) {
		c.digest(at, value)
		c.unique(at, "secret_key", *value)
		if *value == Digest("") || *value == Digest(p.PublicKey) {
			c.Addf(at, "is the digest of empty text or of the public key, not of a secret key")
		}
	}
	for i := range p.SecretKeySHA256 {
		digest(yamlfile.Item(at+".secret_key_sha256", i), &p.SecretKeySHA256[i])
	}
	for i := range p.SecretKeys {
		item, key := yamlfile.Item(at+".secret_keys", i), &p.SecretKeys[i]
		if c.required(item+".name", key.Name) && !IsKeyName(key.Name) {
			c.Addf(item+".name", KeyNameRule)
		}
		c.unique(item+".name", at+".secret_keys", key.Name)
		if c.required(item+".sha256", key.SHA256) {
			digest(item+".sha256", &key.SHA256)
		}
		if key.Role == "" {
			c.Addf(item+".role", "is required: read, support or admin")
		} else {
			oneOf(c, item+".role", &key.Role, Roles()...)
		}
	}
}
