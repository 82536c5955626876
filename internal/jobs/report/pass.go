package report

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// segments are read side by side. Each holds a page of about a megabyte.
const segments = 4

type cursors [segments]cursor

func (c *cursors) done() bool {
	return !slices.ContainsFunc(c[:], func(c cursor) bool { return !c.Done })
}

// partial is the figures of the purchases before the cursors.
type partial struct {
	result
	Cursors cursors `json:"k"`
}

// pass is one reading of the table, for one project.
type pass struct {
	partial
	project  *config.Project
	exchange *exchange
	schedule schedule
	mu       sync.Mutex
}

func newPass(ctx context.Context, env *process.Env, project *config.Project, mayWrite bool) *pass {
	p := &pass{project: project, exchange: newExchange(ctx, env, project, mayWrite)}
	p.result = result{At: status.At(env.Now()), Currency: currencyOf(project), Tally: tally{}}
	return p
}

// advance takes passes that have got equally far through the table together, since a scan costs the same for one
// project as for all. After an error too, each pass agrees with its cursors.
func advance(ctx context.Context, table storage.Table, passes []*pass, enough func() bool) error {
	at, byProject := passes[0].Cursors, map[string]*pass{}
	for _, p := range passes {
		byProject[p.project.ID] = p
	}
	visit := func(items []storage.Item) error {
		if p := byProject[schema.ProjectOf(items[0].Key)]; p != nil && schema.InProduction(items[0].Key) {
			return p.add(ctx, table, items)
		}
		return nil
	}
	var failures [segments]error
	var readers sync.WaitGroup
	for i := range at {
		readers.Go(func() {
			failures[i] = eachPurchase(ctx, table, storage.Segment{Index: i, Of: segments, Prefix: schema.PurchasePrefix}, &at[i], enough, visit)
		})
	}
	readers.Wait()
	for _, p := range passes {
		if p.Cursors = at; p.exchange.problem != "" {
			p.RatesProblem = p.exchange.problem
		}
	}
	return errors.Join(failures[:]...)
}

func (p *pass) add(ctx context.Context, table storage.Table, items []storage.Item) error {
	h, err := ledger.HistoryOf(items)
	switch {
	case schema.IsDamaged(err):
		p.mu.Lock()
		defer p.mu.Unlock()
		p.Damaged++
		return nil
	case errors.Is(err, ledger.ErrNotFound), err == nil && !p.project.Admits(h.Head.Realm):
		return nil
	case err != nil:
		return err
	}
	earlier, err := replacedSales(ctx, table, p.project, h)
	if err != nil {
		return err
	}
	sales := salesOf(h, earlier, p.project.Products)
	p.mu.Lock()
	defer p.mu.Unlock()
	b := bookkeeper{tally: p.Tally, rate: p.exchange.rate, now: p.At, sign: 1}
	b.book(sales)
	// The purchase that this one replaced is booked in its own turn, as if the subscription had ended with it.
	b.sign = -1
	b.book(earlier)
	return nil
}

func never() bool { return false }

// Now computes a project's report from the table as it stands, and stores nothing.
func Now(ctx context.Context, env *process.Env, project *config.Project, sel Selection) (Report, error) {
	p := newPass(ctx, env, project, false)
	if err := advance(ctx, env.Table, []*pass{p}, never); err != nil {
		return Report{}, err
	}
	return p.cut(sel), nil
}
