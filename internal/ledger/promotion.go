package ledger

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Promotion is an entitlement that another system gave away, under an id of its own.
type Promotion struct {
	ID, Entitlement string
	// Until is the zero time for no end.
	Until time.Time
}

// ErrPromotionEnded says that an import has ended a promotion which the present file, an older one, still has running.
var ErrPromotionEnded = errors.New("the promotion has ended")

// ImportPromotion makes a promotion a grant to opts.User, and reports whether that changed anything. It sends no
// webhook. Told the same again it does nothing, so a grant that support has since withdrawn stays withdrawn.
func (l *Ledger) ImportPromotion(ctx context.Context, project *config.Project, p Promotion, opts Options) (changed bool, err error) {
	opts.Import = true
	name, until := schema.PromotionName(p.ID, p.Entitlement), status.At(p.Until)
	key := schema.PromotionKey(project.ID, name)
	err = l.transact(ctx, project, func(u *unit) error {
		changed = false
		if err := u.readmit(opts); err != nil {
			return err
		}
		u.guard(schema.DeletedKey(project.ID, opts.User))
		old, found, err := read[schema.Promotion](u, key)
		switch moves := found && !schema.SameUser(old.User, opts.User); {
		case err != nil:
			return err
		case u.ended(until) && (!found || u.ended(old.Until)):
			return nil
		case found && u.ended(old.Until) && !moves && opts.Correction == "":
			return ErrPromotionEnded
		case moves:
			if err := u.takePromotion(old, name, p.Entitlement, opts.Correction); err != nil {
				return err
			}
		case found && old.Until == until:
			if opts.Correction != "" && old.Correction != opts.Correction {
				old.Correction = opts.Correction
				write(u, key, old)
			}
			return nil
		}
		changed = true
		write(u, key, schema.Promotion{User: opts.User, Until: until, Correction: opts.Correction})
		write(u, u.customer(opts.User).Key(schema.PromotionPrefix+name), name)
		if err := u.editGrant(opts.User, p.Entitlement, func(ends map[string]status.Instant) { ends[name] = until }); err != nil {
			return err
		}
		return u.noteUser(schema.Owner{User: opts.User}, false)
	})
	return changed, err
}

func (u *unit) ended(until status.Instant) bool { return until != 0 && until <= u.now }

// takePromotion takes a promotion from the user whom an earlier import gave it, or says why it stays.
func (u *unit) takePromotion(old schema.Promotion, name, entitlement, correction string) error {
	grant, _, err := read[schema.Grant](u, u.customer(old.User).Grant(entitlement))
	if err != nil {
		return err
	}
	stays := func(why string) error {
		return purchase.Refuse(purchase.OwnedByAnother, fmt.Sprintf("the grant of %s stays with %q, as %s", entitlement, old.User, why))
	}
	switch _, imported := grant.Ends[name]; {
	case !imported && !u.ended(old.Until):
		return stays("support has changed it since it was imported; the admin API can grant another")
	case correction == "":
		return stays("an import gave it to them; --reassign moves it")
	case correction == old.Correction:
		return stays("an earlier row names them")
	}
	u.delete(u.customer(old.User).Key(schema.PromotionPrefix + name))
	return u.editGrant(old.User, entitlement, func(ends map[string]status.Instant) { delete(ends, name) })
}

// editGrant changes the promotions behind a user's grant, which then lasts as long as the longest.
func (u *unit) editGrant(user, entitlement string, change func(ends map[string]status.Instant)) error {
	key := u.customer(user).Grant(entitlement)
	old, found, err := read[schema.Grant](u, key)
	if err != nil {
		return err
	}
	running := found && !u.ended(old.Until)
	grant := schema.Grant{Entitlement: entitlement, From: u.now, Ends: map[string]status.Instant{}}
	if running {
		grant.From = old.From
		if maps.Copy(grant.Ends, old.Ends); len(old.Ends) == 0 {
			grant.Ends[""] = old.Until
		}
	}
	change(grant.Ends)
	maps.DeleteFunc(grant.Ends, func(_ string, until status.Instant) bool { return u.ended(until) })
	ends := slices.Sorted(maps.Values(grant.Ends))
	if found && (!running || len(ends) == 0) {
		u.retireGrant(user, old)
	}
	ev := purchase.Event{Type: purchase.GrantWithdrawn, Source: sourceImport, Entitlement: entitlement}
	if len(ends) == 0 {
		if u.delete(key); running {
			u.emit(user, ev, true)
		}
		return nil
	}
	if ends[0] != 0 {
		grant.Until = ends[len(ends)-1]
	}
	if write(u, key, grant); !running || grant.Until != old.Until {
		ev.Type, ev.ExpiresDate = purchase.Granted, isotime.Time(grant.Until)
		u.emit(user, ev, true)
	}
	return nil
}

// promotionOf returns the key of the promotion that an item of a customer's partition lists.
func (u *unit) promotionOf(listed storage.Item) storage.Key {
	return schema.PromotionKey(u.project.ID, strings.TrimPrefix(listed.Sort, schema.PromotionPrefix))
}

// movePromotion has a promotion follow a merge.
func (u *unit) movePromotion(listed storage.Item, to string) error {
	p, found, err := read[schema.Promotion](u, u.promotionOf(listed))
	if found && err == nil {
		p.User = to
		write(u, u.promotionOf(listed), p)
	}
	return err
}
