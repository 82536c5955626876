package schema

import (
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// VerifyLeaseKey is the key of the [Lease] on a project's re-verification.
func VerifyLeaseKey(project string) storage.Key { return JobKey(project, "verify-lease") }

// Lease keeps other runs out until its holder deletes it, or it ends.
type Lease struct {
	Holder string `json:"h"`
	// Until is by the service's clock and UntilReal by the machine's. Either ends the lease, so that
	// neither a pinned clock nor a simulated one waits long for a holder that has died.
	Until     status.Instant `json:"u"`
	UntilReal status.Instant `json:"r"`
}

// ReplayKey is the key of a [ReplayCursor]. Feed names the filter with which the history is read.
func ReplayKey(project, environment, bundleID, feed string) storage.Key {
	return JobKey(project, "replay#"+environment+"#"+feed+"#"+bundleID)
}

// ReplayCursor is a place in Apple's notification history.
type ReplayCursor struct {
	// Done is the end of the last window that was read through.
	Done status.Instant `json:"d"`
	// Start and End are the window being read, if any, and Token asks for its next page.
	Start status.Instant `json:"s,omitempty"`
	End   status.Instant `json:"e,omitempty"`
	Token string         `json:"t,omitempty"`
}

// InProduction tells from the key of a purchase's item whether it is a production purchase.
func InProduction(key storage.Key) bool {
	parts := strings.Split(key.Partition, "#")
	return len(parts) == 4 && strings.HasSuffix(parts[2], purchase.Production)
}
