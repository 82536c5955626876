package ledger

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// ChangeSiblings lets fn change a purchase's [schema.Siblings], and nothing else. It may be called several times.
func (l *Ledger) ChangeSiblings(ctx context.Context, project *config.Project, id schema.PurchaseID, fn func(*schema.Siblings, schema.Head)) error {
	return l.change(ctx, project, id, func(e *edit) error {
		e.cause.source = sourceSchedule
		fn(&e.head.Siblings, e.before)
		return nil
	})
}
