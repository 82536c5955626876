package demo

import (
	"io"
	"net/http"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/counterfoil-iap/counterfoil/internal/api"
)

const (
	backendPath = "/hooks/backend"
	// helpdeskPath is down all through the simulated past, which leaves failed deliveries that a replay can mend.
	helpdeskPath = "/hooks/helpdesk"
)

// webhookReceiver plays the app's endpoints, and checks signatures as a real one would.
func (w *world) webhookReceiver() (http.HandlerFunc, error) {
	verifier, err := standardwebhooks.NewWebhook(w.secrets["WEBHOOK_SECRET"])
	if err != nil {
		return nil, err
	}
	return func(answer http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(io.LimitReader(r.Body, api.MaxBodyBytes))
		switch {
		case r.URL.Path == helpdeskPath && !w.live.Load():
			answer.WriteHeader(http.StatusServiceUnavailable)
		// The timestamps of the simulated past are months old.
		case err != nil || verifier.VerifyIgnoringTimestamp(body, r.Header) != nil:
			answer.WriteHeader(http.StatusUnauthorized)
		default:
			answer.WriteHeader(http.StatusNoContent)
		}
	}, nil
}
