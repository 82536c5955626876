package schema

import (
	"strconv"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// SendShards is how many partitions of the due index [SendQueue] spreads over. It may grow, never shrink.
const SendShards = 4

// SendQueue names a shard of the deliveries and jobs that wait for an attempt. It is apart from
// [OutboxQueue], so that new events never wait behind retries, and the stream ignores it.
func SendQueue(shard int) string { return "send#" + strconv.Itoa(shard) }

// FailedQueue lists what a project has given up on, by when.
func FailedQueue(project string) string { return "failed#" + project }

// Delivery is the key of the [Delivery] of an event to an endpoint.
func (c Customer) Delivery(eventID, endpoint string) storage.Key {
	return c.Key(DeliveryPrefix + eventID + "#" + endpoint)
}

// CustomerOf returns the customer whose partition holds an item. A UUID comes back in lower case.
func CustomerOf(key storage.Key) Customer {
	_, rest, _ := strings.Cut(key.Partition, "#")
	project, user, _ := strings.Cut(rest, "#")
	return Customer{Project: project, User: user}
}

// DeliveryOf returns the ids in the key of a [Delivery].
func DeliveryOf(key storage.Key) (eventID, endpoint string) {
	eventID, endpoint, _ = strings.Cut(strings.TrimPrefix(key.Sort, DeliveryPrefix), "#")
	return eventID, endpoint
}

// Delivery is one event on its way to one endpoint. It names no user, since a merge moves it as it is.
// It is pending while in [SendQueue], failed while in [FailedQueue], and otherwise delivered.
type Delivery struct {
	EventType   string `json:"ty"`
	Environment string `json:"e,omitempty"`
	Progress
}

// Job is the value under [JobPrefix]. It is deleted when done.
type Job struct {
	purchase.Notice
	Progress
}

// Progress is how the attempts at a delivery or a job have gone.
type Progress struct {
	// Since is when the present round of attempts began. A replay begins another.
	Since       status.Instant `json:"s,omitempty"`
	Attempts    int            `json:"n,omitempty"`
	LastAttempt status.Instant `json:"l,omitempty"`
	LastStatus  int            `json:"st,omitempty"`
	LastError   string         `json:"er,omitempty"`
}
