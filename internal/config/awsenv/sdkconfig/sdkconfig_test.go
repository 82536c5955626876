package sdkconfig_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv/sdkconfig"
)

func TestRegionComesFromTheProfile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "config")
	if err := os.WriteFile(path, []byte("[profile shop]\nregion = eu-west-1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, value := range map[string]string{
		"AWS_CONFIG_FILE": path, "AWS_SHARED_CREDENTIALS_FILE": path + ".none", "AWS_EC2_METADATA_DISABLED": "true",
		"AWS_REGION": "", "AWS_DEFAULT_REGION": "", "AWS_PROFILE": "", "AWS_DEFAULT_PROFILE": "",
	} {
		t.Setenv(name, value)
	}
	if _, err := sdkconfig.Load(t.Context()); err == nil || !strings.Contains(err.Error(), "set AWS_REGION") {
		t.Errorf("with no region, got %v", err)
	}
	t.Setenv("AWS_PROFILE", "shop")
	if config, err := sdkconfig.Load(t.Context()); err != nil || config.Region != "eu-west-1" {
		t.Errorf("got the region %q and %v", config.Region, err)
	}
}
