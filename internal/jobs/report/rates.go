package report

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"sync"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// ratesFresh spares the ECB a call from each part of a long pass.
const ratesFresh = 60 * 60 * second

// keptRates are the rates last fetched. They stand in while the ECB cannot be reached.
type keptRates struct {
	URL     string         `json:"u"`
	Fetched status.Instant `json:"a"`
	Rates   euroRates      `json:"r"`
}

// exchange converts to a project's currency. It fetches nothing until a sale needs a rate that the config lacks.
type exchange struct {
	settings config.Reporting
	rates    func() euroRates
	// problem is why the fetch failed, once rates has been called.
	problem string
}

func currencyOf(project *config.Project) string { return cmp.Or(project.Reporting.Currency, "USD") }

// newExchange stores what it fetches only if it may write.
func newExchange(ctx context.Context, env *process.Env, project *config.Project, mayWrite bool) *exchange {
	x := &exchange{settings: project.Reporting}
	x.settings.Currency = currencyOf(project)
	x.rates = sync.OnceValue(func() euroRates {
		rates, err := loadRates(ctx, env, project, mayWrite)
		if err != nil {
			x.problem = err.Error()
			env.Log.WarnContext(ctx, "exchange rates could not be fetched", "project", project.ID, "error", x.problem)
		}
		return rates
	})
	return x
}

func (x *exchange) rate(currency string, day Day) (rate float64, known bool) {
	if currency == x.settings.Currency {
		return 1, true
	}
	if rate, known = x.settings.Rates[currency]; known {
		return rate, true
	}
	from, fromKnown := x.rates().on(currency, day)
	to, toKnown := x.rates().on(x.settings.Currency, day)
	return to / from, fromKnown && toKnown
}

// loadRates returns the rates that are known, also with an error.
func loadRates(ctx context.Context, env *process.Env, project *config.Project, mayWrite bool) (euroRates, error) {
	url, partition, now := cmp.Or(project.Reporting.RatesURL, ecbURL), schema.FiguresPartition(project.ID, "rates"), status.At(env.Now())
	kept, unread := readBlob[keptRates](ctx, env.Table, partition)
	if kept == nil || kept.URL != url || kept.Rates == nil {
		kept = &keptRates{URL: url, Rates: euroRates{}}
	} else if age := now - kept.Fetched; age >= 0 && age < ratesFresh {
		return kept.Rates, nil
	}
	if env.Offline {
		return kept.Rates, errors.New("--offline is set")
	}
	fetched, err := fetchRates(ctx, env.Client, url)
	if err != nil {
		return kept.Rates, err
	}
	// A file of only the latest days adds to what is known.
	for currency, days := range fetched {
		if kept.Rates[currency] == nil {
			kept.Rates[currency] = days
		} else {
			maps.Copy(kept.Rates[currency], days)
		}
	}
	if kept.Fetched = now; mayWrite && unread == nil {
		writes, err := replaceBlob(ctx, env.Table, partition, kept)
		if err == nil {
			err = env.Table.Commit(ctx, writes...)
		}
		if err != nil {
			env.Log.WarnContext(ctx, "exchange rates could not be stored", "project", project.ID, "error", err.Error())
		}
	}
	return kept.Rates, nil
}
