package outbox

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// forward posts a notification as Apple sent it, so that the receiver can check it as it always has.
func (o *Outbox) forward(ctx context.Context, project *config.Project, key storage.Key) (outcome, error) {
	if project.ForwardNotifications == "" {
		return outcome{verdict: unroutable, problem: "forward_notifications is no longer in the config"}, nil
	}
	body, err := schema.ReadBlob(ctx, o.env.Table, key.Partition)
	if errors.Is(err, schema.ErrNoBlob) {
		return outcome{verdict: obsolete, problem: "the notification is no longer stored"}, nil
	}
	if err != nil {
		return outcome{}, err
	}
	if placeholder := []byte(purchase.SecretPlaceholder); bytes.Contains(body, placeholder) {
		items, err := o.env.Table.Get(ctx, storage.Key{Partition: key.Partition, Sort: schema.NoticeSort})
		if err != nil {
			return outcome{}, err
		}
		notice, _ := schema.Decode[purchase.Notice](items[0]) // a damaged one gets the project's own secret
		secret := project.App(notice.BundleID).SharedSecret
		if secret == "" {
			return outcome{problem: "a version 1 notification needs shared_secret, which is no longer in the config"}, nil
		}
		password, err := o.env.Secrets.Resolve(ctx, secret)
		if err != nil {
			return outcome{problem: fmt.Sprintf("the shared secret cannot be read: %.300s", err)}, nil
		}
		body = bytes.ReplaceAll(body, placeholder, []byte(password))
	}
	return o.post(ctx, project.ForwardNotifications, http.Header{}, body), nil
}
