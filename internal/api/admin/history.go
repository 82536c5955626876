package admin

import (
	"errors"
	"net/http"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
)

// replayAtOnce is how long a request works on a replay. The scheduled job, or the next request, does the rest.
const replayAtOnce = 10 * time.Second

type historyBody struct {
	From string `json:"from"`
}

func replayHistory(c *call) error {
	body, err := readBody[historyBody](c)
	if err != nil {
		return err
	}
	from, err := isotime.ParseDateOrTime(body.From)
	if err != nil {
		return api.Invalid("Expected a date such as 2027-03-20, or an RFC 3339 time", "from")
	}
	err = c.AppStore.RequestReplay(c.Context(), c.project, from)
	if errors.Is(err, purchase.ErrOffline) || errors.Is(err, purchase.ErrNotConfigured) {
		return fromApple(err)
	}
	if err != nil {
		return err
	}
	progress, err := c.AppStore.ContinueReplay(c.Context(), c.project, replayAtOnce)
	if err != nil {
		return err
	}
	return api.JSON(c.Call, http.StatusAccepted, progress)
}

func getHistoryReplay(c *call) error {
	progress, err := c.AppStore.ContinueReplay(c.Context(), c.project, 0)
	return answer(c, progress, err)
}
