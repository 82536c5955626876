package outbox

import (
	"errors"
	"fmt"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// followUpOf returns what a store has to do for a job. It reports false for anything else.
func (o *Outbox) followUpOf(p *outgoing) (ledger.FollowUp, bool) {
	name, isJob := strings.CutPrefix(p.item.Sort, schema.JobPrefix)
	if !isJob || p.item.Sort == schema.ForwardJobSort {
		return ledger.FollowUp{}, false
	}
	return o.stores.Named(p.job.Store).FollowUp(name, &p.job.Notice), true
}

// outcomeOf turns a store's failure into an outcome. Any other error comes from the table, and is returned so that
// the job is retried.
func outcomeOf(err error) (outcome, error) {
	failure, ok := errors.AsType[*purchase.Failure](err)
	switch {
	case !ok:
		return outcome{verdict: accepted}, err
	case failure.Kind == purchase.Final:
		return outcome{verdict: obsolete, problem: err.Error()}, nil
	}
	return outcome{problem: fmt.Sprintf("%.300s", err), unavailable: failure.Kind != purchase.OnlyThis, status: failure.Status, retryAt: failure.RetryAt}, nil
}
