package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

const minimal = "projects:\n  - id: myapp\n    public_key: pk_myapp\n    bundle_ids: [com.example.app]\n"

var full = minimal + `    secret_key_sha256: ["` + strings.ToUpper(Digest("sk_one")) + `"]
    shared_secret: file:secrets/shared
    v1_notifications: yes
    products:
      007: &pro {entitlements: [pro]}
      1.10: {<<: *pro, duration: P3M}
      coins: {credits: {coins: 100}}
    webhooks:
      - {url: "http://127.0.0.1:9/hook", secrets: [env:HOOK], environments: [sandbox]}
`

func TestLoad(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, FileName)
	if err := os.WriteFile(path, []byte("\ufeff"+strings.ReplaceAll(full, "\n", "\r\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	p := cfg.Projects[0]
	opened := func(key string) *Project { p, _ := cfg.BySecretKey(key); return p }
	for what, ok := range map[string]bool{
		"defaults":       p.Ownership == Transfer && p.Sandbox == SandboxAllow && p.V1Notifications,
		"file reference": p.SharedSecret == SecretRef("file:"+filepath.Join(dir, "secrets", "shared")),
		"numeric ids":    len(p.Products["007"].Entitlements) == 1 && p.Products["1.10"].Duration.String() == "P3M",
		"merge key":      len(p.Products["1.10"].Entitlements) == 1,
		"webhook":        strings.HasPrefix(p.Webhooks[0].ID, "wh_") && p.Webhooks[0].Environments[0] == "Sandbox",
		"found":          cfg.ByID("myapp") == p && cfg.ByPublicKey("pk_myapp") == p && opened("sk_one") == p,
		"not found":      cfg.ByID("x") == nil && cfg.ByPublicKey("") == nil && opened(Digest("sk_one")) == nil,
		"bundle id":      p.HasBundleID("com.example.app") && !p.HasBundleID("com.example"),
	} {
		if !ok {
			t.Errorf("%s is wrong in %+v", what, p)
		}
	}
}

func TestProblems(t *testing.T) {
	for line, want := range map[string]string{
		"ownersihp: keep":          `unknown key "ownersihp"; the nearest known key is "ownership"`,
		"secret_key: sk_hunter2":   `nearest known key is "secret_keys"`,
		"id: again":                "already on line 2",
		"ownership: tranfser":      `the nearest is "transfer"`,
		"shared_secret: hunter2":   "must be a reference",
		"shared_secret: [hunter2]": "single value",
		"shared_secret: !hunter2":  "tag",
		"secret_keys: [{name: a, sha256: sk_hunter2, role: read}]":                                                              "holds a secret key",
		`secret_keys: [{name: sk_hunter2, role: read, sha256: ` + Digest("a") + `}]`:                                            "not start with sk_",
		`secret_keys: [{name: a, sha256: ` + Digest("a") + `}]`:                                                                 "is required: read, support or admin",
		`secret_keys: [{name: a, role: supports, sha256: ` + Digest("a") + `}]`:                                                 `the nearest is "support"`,
		`secret_keys: [{name: a, role: read, sha256: ` + Digest("a") + `}, {name: a, role: read, sha256: ` + Digest("b") + `}]`: "repeats",
		"secret_key_sha256: [sk_hunter2]":                                                                                       "holds a secret key",
		"v1_notifications: true":                                                                                                "needs shared_secret",
		"app_apple_id: 1.2e9":                                                                                                   "whole number",
		"sandbox: allowlist":                                                                                                    "needs sandbox_users",
		"sandbox_users: [a]":                                                                                                    "no effect",
		"ocsp:":                                                                                                                 "is empty",
		"user_tokens:":                                                                                                          "is empty",
		"user_tokens: {jwks_url: 'https://a.b'}":                                                                                "needs issuer and audience",
		"consumption: {}":                                                                                                       "needs app_store_api",
		"test_roots: [abc]":                                                                                                     "64 hex digits",
		"products: {a: {credits: {coins: 0}}}":                                                                                  "positive",
		"products: {a: {duration: 3 months}}":                                                                                   "ISO 8601",
		"products: {a: {entitlements: pro}}":                                                                                    "must be a list",
		"products: {a: {entitlements: [“pro”]}}":                                                                                "curly",

		"products: {a: {type: non_consumable, duration: P1M}}":                "never ends",
		"forward_notifications: http://example.com/?token=hunter2":            "must use https",
		"forward_notifications: https://me:hunter2@example.com":               "password",
		"webhooks: [{url: 'https://a.b', secrets: [env:A], events: [renew]}]": `nearest is "renewed"`,
	} {
		_, err := Parse([]byte(minimal + "    " + line + "\n"))
		if err == nil {
			t.Errorf("%s: accepted", line)
			continue
		}
		got := err.Error()
		if !strings.HasPrefix(got, "line 5: ") || !strings.Contains(got, want) || strings.Contains(got, "hunter2") || strings.Contains(got, "\n") {
			t.Errorf("%s:\n got %s\nwant %s", line, got, want)
		}
	}
}

func TestEveryProblemIsReported(t *testing.T) {
	_, err := Parse([]byte(minimal + "  - id: myapp\n    public_key: pk_myapp\n  - id: a#b\n    public_key: pk_b\n    bundle_ids: [b]\n"))
	want := `line 5: projects[1].id: repeats projects[0].id on line 2
line 5: projects[1].bundle_ids: is required, like [com.example.app]
line 6: projects[1].public_key: repeats projects[0].public_key on line 3
line 7: projects[2].id: must be 1 to 64 letters, digits, dots, hyphens or underscores`
	if err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
	if _, err := Parse(nil); err == nil {
		t.Error("an empty file was accepted")
	}
}

func BenchmarkParse(b *testing.B) {
	for b.Loop() {
		if _, err := Parse([]byte(full)); err != nil {
			b.Fatal(err)
		}
	}
}

func TestTheManualNamesEveryKey(t *testing.T) {
	page, err := os.ReadFile(filepath.Join("..", "..", "docs", "configuration.md"))
	if err != nil {
		t.Fatal(err)
	}
	var check func(reflect.Type)
	check = func(of reflect.Type) {
		switch of.Kind() {
		case reflect.Pointer, reflect.Slice, reflect.Map:
			check(of.Elem())
		case reflect.Struct:
			for field := range of.Fields() {
				key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
				if key != "" && key != "-" && !regexp.MustCompile(`\b`+key+"[`:]").Match(page) {
					t.Errorf("%s is not in the manual", key)
				}
				check(field.Type)
			}
		}
	}
	check(reflect.TypeFor[Config]())
	for i, example := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(page, -1) {
		text := string(example[1])
		if i > 0 {
			text = minimal + text
		}
		if _, err := Parse([]byte(text)); err != nil {
			t.Errorf("example %d: %v", i+1, err)
		}
	}
}
