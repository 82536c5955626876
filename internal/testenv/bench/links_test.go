package bench_test

import (
	"slices"
	"strings"
	"testing"
)

// Every linked package is loaded, and its variables built, at each cold start.
func TestEachFunctionLinksOnlyWhatItUses(t *testing.T) {
	nowhere := []string{
		"shared/simulator", "shared/playsim", "shared/signtest", "internal/testenv", "internal/cli", "internal/cli/server", "spf13/cobra",
		"aws-sdk-go-v2/config", "feature/ec2/imds", "service/sts", "service/sso", "service/ssm",
	}
	// These may be linked only by the functions named, each of which must link them.
	writers := []string{"receipts", "notifications", "reverify", "admin", "webhooks"}
	only := map[string][]string{
		"internal/api/console": {"admin"}, "internal/api/admin": {"admin"}, "internal/appstore/inspect": {"admin"},
		"time/tzdata": {"receipts", "admin"}, "service/eventbridge": {"webhooks"}, "internal/jobs/outbox": {"webhooks", "admin"},
		"internal/api/subscriptions": {"entitlements"}, "internal/api/receipts": {"receipts"}, "internal/api/notifications": {"notifications"},
		"internal/ledger": writers, "internal/appstore": writers, "pkcs7": writers, "shared/storekit": writers,
		"shared/serverapi": writers, "shared/verifyreceipt": writers, "shared/partner": writers,
		"internal/googleplay": writers, "shared/playapi": writers,
	}
	for _, name := range nowhere {
		only[name] = nil
	}
	for _, function := range append(writers, "entitlements") {
		linked := strings.Fields(goTool(t, "list", "-deps", "-tags", "lambda.norpc", "./functions/"+function))
		for name, users := range only {
			got := slices.ContainsFunc(linked, func(path string) bool { return strings.HasSuffix("/"+path, "/"+name) })
			if want := slices.Contains(users, function); got != want {
				t.Errorf("%s links %s: got %v, want %v", function, name, got, want)
			}
		}
	}
}
