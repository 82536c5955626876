package admin

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
)

func listDeliveries(c *call) error {
	return page(c, func(cursor string, limit int) (outbox.Page, error) {
		return c.Outbox.Deliveries(c.Context(), c.project, c.user, cursor, limit)
	})
}

func listFailed(c *call) error {
	return page(c, func(cursor string, limit int) (outbox.Page, error) {
		return c.Outbox.Failed(c.Context(), c.project, cursor, limit)
	})
}

func replayFailed(c *call) error {
	if err := noBody(c); err != nil {
		return err
	}
	replayed, err := c.Outbox.ReplayFailed(c.Context(), c.project, time.Now().Add(replayAtOnce))
	if err != nil {
		return err
	}
	return api.JSON(c.Call, http.StatusAccepted, replayed)
}

func replayEvent(c *call) error {
	body, err := readBody[replayBody](c)
	if err := cmp.Or(err, required(body.EventID, "event_id")); err != nil {
		return err
	}
	queued, err := c.Outbox.Replay(c.Context(), c.project, c.user, body.EventID, body.EndpointID)
	return c.queued(queued, err)
}

func replayNotification(c *call) error {
	if err := noBody(c); err != nil {
		return err
	}
	queued, err := c.Outbox.ReplayNotification(c.Context(), c.project, c.Param("notificationId"))
	return c.queued([]outbox.Delivery{queued}, err)
}

func (c *call) queued(deliveries []outbox.Delivery, err error) error {
	switch {
	case errors.Is(err, outbox.ErrNotFound):
		return api.NotFound("Nothing was queued: "+err.Error()+".", "Take the id from the customer's timeline, or from /v1/admin/deliveries/failed.")
	case errors.Is(err, outbox.ErrNoEndpoint):
		return &api.Error{
			Message: "Nothing was queued: " + err.Error() + ".", Code: api.CodeNotConfigured,
			Suggestion: "Check the project's webhooks and their filters, or its forward_notifications, in counterfoil.yaml.",
		}
	case err != nil:
		return err
	}
	return api.JSON(c.Call, http.StatusAccepted, outbox.Page{Deliveries: deliveries})
}
