package outbox

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// sendEvent attempts the delivery of a key.
func (o *Outbox) sendEvent(ctx context.Context, project *config.Project, key storage.Key) (outcome, error) {
	id, endpoint := schema.DeliveryOf(key)
	i := slices.IndexFunc(project.Webhooks, func(hook config.Webhook) bool { return hook.ID == endpoint })
	if i < 0 && (endpoint != busEndpoint || project.EventBus == "") {
		return outcome{verdict: unroutable, problem: "the endpoint is no longer in the config"}, nil
	}
	_, ev, err := o.readEvent(ctx, schema.CustomerOf(key).Event(id))
	if errors.Is(err, ErrNotFound) {
		return outcome{verdict: orphaned, problem: "the event has been moved or removed"}, nil
	}
	if err != nil {
		return outcome{}, err
	}
	message, err := o.compose(ctx, project, ev)
	if errors.Is(err, errLostAccess) {
		return outcome{problem: err.Error()}, nil
	}
	if err != nil {
		return outcome{}, err
	}
	body, err := json.Marshal(message)
	if err != nil {
		return outcome{}, err
	}
	if i < 0 {
		return o.publish(ctx, project, message, body), nil
	}
	return o.postSigned(ctx, project, &project.Webhooks[i], id, body), nil
}

func (o *Outbox) publish(ctx context.Context, project *config.Project, m *Message, body []byte) outcome {
	if o.Bus == nil {
		return outcome{problem: "this process cannot publish to EventBridge", unavailable: true}
	}
	if err := o.Bus.Publish(ctx, project.EventBus, string(m.Type), m.Timestamp.Time(), body); err != nil {
		return outcome{problem: fmt.Sprintf("%.300s", err), unavailable: true}
	}
	return outcome{verdict: accepted}
}

// postSigned signs with every secret that can be read, so deleting the old secret after a rotation does not stop deliveries.
func (o *Outbox) postSigned(ctx context.Context, project *config.Project, hook *config.Webhook, id string, body []byte) outcome {
	now := o.env.Now()
	var signatures []string
	var unusable error
	for _, ref := range hook.Secrets {
		signer, err := o.signer(ctx, ref)
		var signature string
		if err == nil {
			signature, err = signer.Sign(id, now, body)
		}
		if err != nil {
			unusable = err
			o.env.Log.WarnContext(ctx, "a webhook secret cannot be used", "project", project.ID, "endpoint", hook.ID, "reason", err.Error())
			continue
		}
		signatures = append(signatures, signature)
	}
	if len(signatures) == 0 {
		return outcome{problem: fmt.Sprintf("no secret to sign with: %.300v", unusable), unavailable: true}
	}
	header := http.Header{}
	header.Set(standardwebhooks.HeaderWebhookID, id)
	header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	header.Set(standardwebhooks.HeaderWebhookSignature, strings.Join(signatures, " "))
	return o.post(ctx, hook.URL, header, body)
}

func (o *Outbox) signer(ctx context.Context, ref config.SecretRef) (*standardwebhooks.Webhook, error) {
	secret, err := o.env.Secrets.Resolve(ctx, ref)
	if err != nil {
		return nil, err
	}
	signer, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		return nil, fmt.Errorf("the secret at %s is not whsec_ followed by base64", ref)
	}
	return signer, nil
}
