// Package notifications takes App Store Server Notifications, of both versions, and Google Play's.
package notifications

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/usertoken"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/googleplay"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

// timeout leaves time to answer 503 inside the 5 seconds that Apple waits.
const timeout = 4 * time.Second

// Routes returns POST /v1/notifications, for each store.
func Routes(env *process.Env, apple *appstore.Store, play *googleplay.Store) []api.Route {
	google := &pushes{env: env, play: play, keys: map[string]*usertoken.KeySet{}}
	return []api.Route{{
		Method: http.MethodPost, Path: "/v1/notifications/{publicKey}", Timeout: timeout,
		Handle: func(c *api.Call) error { return post(c, apple) },
	}, {
		Method: http.MethodPost, Path: "/v1/notifications/{publicKey}/google-play", Timeout: playTimeout, Handle: google.post,
	}}
}

type answer struct {
	Received bool `json:"received"`
}

func post(c *api.Call, apple *appstore.Store) error {
	project, err := c.Project()
	if err != nil {
		return err
	}
	body, err := c.Body()
	if err != nil {
		return err
	}
	notice, err := take(c, apple, project, body)
	if notice != nil {
		note(c, notice)
	}
	if err != nil {
		return err
	}
	return api.JSON(c, http.StatusOK, answer{Received: true})
}

func take(c *api.Call, apple *appstore.Store, project *config.Project, body []byte) (*purchase.Notice, error) {
	var shape struct {
		SignedPayload string          `json:"signedPayload"`
		V1Type        json.RawMessage `json:"notification_type"`
		Password      json.RawMessage `json:"password"`
	}
	body, err := input.DecodeJSON(body, &shape)
	if err != nil {
		return nil, err
	}
	switch {
	case shape.SignedPayload != "":
		proof, err := appstore.ReadProof(shape.SignedPayload, input.JWS)
		if err != nil {
			return nil, err
		}
		if proof.Kind != input.JWS && proof.Kind != input.NotificationV2 {
			return nil, api.Invalid("Expected a JWS. Receipts go to /v1/receipts", "signedPayload")
		}
		return apple.NotifyV2(c.Context(), project, string(proof.Bytes))
	case shape.V1Type != nil || shape.Password != nil:
		return apple.NotifyV1(c.Context(), project, body)
	}
	return nil, api.Invalid("Required", "signedPayload")
}

func note(c *api.Call, notice *purchase.Notice) {
	c.Note("notification_type", notice.Type)
	c.Note("notification_id", notice.ID)
	c.Note("original_transaction_id", notice.OriginalID)
	c.Note("environment", notice.Realm.Environment)
}
