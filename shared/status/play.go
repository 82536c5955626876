package status

import "cmp"

// This file is the rules for Google Play. Google states how each item of a purchase token stands now, so a purchase is
// one item of one token, and nothing is inferred from how its periods overlap.

const (
	playStore         = "play_store"
	clockSkew Instant = 60 * 1000
)

// playPeriods works out when each order of an item gives access. A void is final, and a successor ends the last period.
func playPeriods(p *Purchase, catalogue Catalogue) []Period {
	periods := make([]Period, len(p.Transactions))
	for i, t := range p.Transactions {
		product := catalogue.Of(t.ProductID)
		t.Kind = cmp.Or(t.Kind, product.OneTimeKind())
		// Google charges nothing early, so a period counts from its start, give or take a clock that is behind.
		t.FirstSaid = t.began() - clockSkew
		period := Period{Transaction: t, From: t.began(), Until: t.Expires, RevokedAt: t.Revoked, Bought: t.ByCustomer, onPlay: true}
		if t.Expires == 0 {
			period.Until, period.NoLength = catalogueEnd(t.Kind, product.Duration.times(t.Quantity-t.RefundedQuantity), t.Start)
		}
		if p.Replaced != 0 && i == len(periods)-1 {
			period.UpgradedAt = max(p.Replaced, period.From)
		}
		periods[i] = period
	}
	return periods
}

// OneTimeKind is the kind of a one-time Google Play product, which only the catalogue can say.
func (p Product) OneTimeKind() Kind {
	switch {
	case p.Kind != "" && p.Kind != AutoRenewable:
		return p.Kind
	case len(p.Credits) > 0:
		return Consumable
	case !p.Duration.IsZero():
		return NonRenewing
	}
	return NonConsumable
}

// playState is the state of a period that has run out. Google retries a payment in silence and notifies late,
// so an item that was last seen renewing keeps its access for a time, until Google says otherwise.
func (p *Period) playState(renewal Renewal, now Instant) State {
	switch billing := renewal.Billing; {
	case billing.Paused:
		return StatePaused
	case now >= max(p.Until, renewal.Grace.End)+billing.Bridge:
		return StateExpired
	case billing.Retrying:
		return StateGracePeriod
	}
	return StateActive
}
