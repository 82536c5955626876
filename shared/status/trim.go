package status

import (
	"cmp"
	"time"
)

// Trim splits a merged purchase into a summary that evaluates the same from now on, and the older
// periods that it can do without. Only auto-renewable subscriptions have any: items all keep counting.
func (p Purchase) Trim(at time.Time) (summary Purchase, older []Transaction) {
	// Two are always kept, because the one before the last tells an upgrade from a refund.
	cut, now := len(p.Transactions)-2, At(at)
	if cut <= 0 {
		return p, nil
	}
	periods := periodsOf(&p, nil)
	if len(periods) != len(p.Transactions) || periods[cut].Transaction.Kind != AutoRenewable {
		return p, nil
	}
	current := len(periods) - 1
	for current > 0 && (periods[current].From > now || periods[current].Void() || periods[current].NoLength) {
		current--
	}
	cut = min(cut, current)
	// A void period is known for one only beside the period that overtook it.
	for i := len(periods) - 1; i >= cut; i-- {
		for periods[i].Void() && cut > 0 && periods[cut].From > periods[i].UpgradedAt {
			cut--
		}
	}
	cut = firstLot(periods, cut)
	if p.Environment != "Production" && cut > 0 {
		p.Earlier.Bought = lastBought(&p, periods[:cut+1])
	}
	older, p.Transactions = p.Transactions[:cut:cut], p.Transactions[cut:]
	for i := range older {
		p.Earlier.Group = cmp.Or(older[i].Group, p.Earlier.Group)
		p.Earlier.UsedIntro = p.Earlier.UsedIntro || older[i].usesIntro()
	}
	if p.Transactions[len(p.Transactions)-1].Group == p.Earlier.Group {
		p.Earlier.Group = ""
	}
	return p, older
}
