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
	// Request is set in the cursor of a replay that an operator asked for.
	Request ReplayRequest `json:"q,omitzero"`
}

// ReplayRequest is a stretch of history to read once, and how that has gone.
type ReplayRequest struct {
	From     status.Instant `json:"f"`
	Until    status.Instant `json:"u"`
	Replayed int            `json:"n,omitempty"`
	Refused  int            `json:"r,omitempty"`
	// Problem is why the last attempt failed, or why the history cannot be read at all.
	Problem string `json:"p,omitempty"`
}

// SweepKey is the key of a project's [Sweep].
func SweepKey(project string) storage.Key { return JobKey(project, "sweep") }

// Sweep is a walk through a project's due index, made once after each change of its credentials.
type Sweep struct {
	// Reach is what the stores could be asked when the walk began.
	Reach string `json:"r"`
	// Shard is the one being read, or [Shards] at the end, and After the last entry that was dealt with.
	Shard int          `json:"s"`
	After *storage.Due `json:"a,omitempty"`
}

// InProduction tells from the key of a purchase's item whether it is a production purchase.
func InProduction(key storage.Key) bool {
	parts := strings.Split(key.Partition, "#")
	return len(parts) == 4 && strings.HasSuffix(parts[2], purchase.Production)
}

// DeferralKey is the key of a [Deferral]. Digest stands for a purchase token and an idempotency key.
func DeferralKey(project, digest string) storage.Key { return JobKey(project, "defer#"+digest) }

// Deferral is free time that Google was asked to give, and the subscription's expiry before it.
type Deferral struct {
	Days int            `json:"d"`
	From status.Instant `json:"f"`
}
