package admin

import (
	"cmp"
	"net/http"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

func getOverview(c *call) error {
	sel := report.Selection{Store: c.query.Get("store"), ProductID: c.query.Get("product_id")}
	var err error
	if sel.From, err = report.ParseDay(c.query.Get("from")); err != nil {
		return api.Invalid("Expected "+err.Error(), "from")
	}
	if sel.To, err = report.ParseDay(c.query.Get("to")); err != nil {
		return api.Invalid("Expected "+err.Error(), "to")
	}
	if err := cmp.Or(
		expect(sel.To == 0 || sel.From <= sel.To, "to", "Expected a date that is not before from"),
		expect(sel.Store == "" || sel.Store == purchase.AppStore || sel.Store == purchase.PlayStore, "store", "Expected app_store or play_store"),
	); err != nil {
		return err
	}
	overview, err := report.Read(c.Context(), c.Env.Table, c.project, sel)
	return answer(c, overview, err)
}

// refreshOverview leaves the work to the job, since no request may scan the table.
func refreshOverview(c *call) error {
	if err := report.Request(c.Context(), c.Env.Table, c.project); err != nil {
		return err
	}
	overview, err := report.Read(c.Context(), c.Env.Table, c.project, report.Selection{})
	if err != nil {
		return err
	}
	return api.JSON(c.Call, http.StatusAccepted, overview)
}
