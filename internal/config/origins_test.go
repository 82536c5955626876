package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAllowedOrigins(t *testing.T) {
	const page = "https://example.com"
	load := func(setting string) (*Config, error) {
		path := filepath.Join(t.TempDir(), FileName)
		if err := os.WriteFile(path, []byte(minimal+"    "+setting+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		return Load(path)
	}
	for setting, want := range map[string]string{
		"": "*", `allowed_origins: ["*"]`: "*", "allowed_origins: []": "",
		`allowed_origins: ["HTTPS://Example.com:443/"]`:                    page,
		`allowed_origins: ["http://example.com", "capacitor://localhost"]`: "",
	} {
		if cfg, err := load(setting); err != nil || cfg.Projects[0].AllowedOrigin(page) != want {
			t.Errorf("%s: want %q, error %v", setting, want, err)
		}
	}
	for _, bad := range []string{"example.com", "https://example.com/app", "https://*.example.com", ""} {
		if _, err := load(`allowed_origins: ["` + bad + `"]`); err == nil || !strings.Contains(err.Error(), "allowed_origins") {
			t.Errorf("%q: %v", bad, err)
		}
	}
}
