package report

import (
	"math"

	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// converter gives what one unit of a currency was worth on a day, if that is known.
type converter func(currency string, day Day) (rate float64, known bool)

// bookkeeper adds sales to a tally, leaving out what happens after now. With a sign of -1 it takes them away.
type bookkeeper struct {
	tally tally
	rate  converter
	now   status.Instant
	sign  int64
}

func (b *bookkeeper) book(sales []sale) {
	for i := range sales {
		if s := &sales[i]; s.counts && !s.carried {
			b.sale(s)
		}
	}
	b.subscription(stretchesOf(sales))
}

func (b *bookkeeper) add(s series, at status.Instant, n int64) {
	if at > b.now {
		return
	}
	day := dayOf(at)
	if s.Measure == retained {
		day = day.month(0)
	}
	b.tally.add(s, day, b.sign*n)
}

func (b *bookkeeper) count(p product, m measure, at status.Instant, n int64) {
	b.add(series{product: p, Measure: m}, at, n)
}

func (b *bookkeeper) hold(s series, from, until status.Instant, n int64) {
	b.add(s, from, n)
	b.add(s, until, -n)
}

// convert returns an amount in the report's currency. One that has no rate comes back as it is, with its currency.
func (b *bookkeeper) convert(amount float64, currency string, day Day) (n int64, unconverted string) {
	if amount == 0 {
		return 0, ""
	}
	if rate, known := b.rate(currency, day); known {
		return rounded(amount * rate), ""
	}
	return rounded(amount), currency
}

func rounded(amount float64) int64 { return int64(math.Round(amount)) }

// sale converts a refund at its sale's rate, so that a whole refund leaves nothing.
func (b *bookkeeper) sale(s *sale) {
	if s.unpriced() {
		if b.count(s.product, salesUnpriced, s.sold(), 1); s.RevokedAt != 0 {
			b.count(s.product, refundsUnpriced, s.RevokedAt, 1)
		}
		return
	}
	paid, day := s.Transaction.Paid(), dayOf(s.sold())
	n, currency := b.convert(float64(paid.Milliunits), paid.Currency, day)
	b.add(series{product: s.product, Measure: revenue, Currency: currency}, s.sold(), n)
	for _, refund := range s.refunds {
		// A renewal can be charged and refunded before it starts.
		at := max(refund.At, s.sold())
		n, currency := b.convert(float64(refund.Milliunits), paid.Currency, day)
		b.add(series{product: s.product, Measure: revenue, Currency: currency}, at, -n)
		b.add(series{product: s.product, Measure: refunds, Currency: currency}, at, n)
	}
}

// subscription follows one through its trials, plans, lapses and returns.
func (b *bookkeeper) subscription(stretches []stretch) {
	var trial *stretch // waiting for its first payment
	var cohort series  // unset until one is made
	for i := range stretches {
		s := &stretches[i]
		joined := i > 0 && stretches[i-1].until == s.from
		if !joined && s.Bought {
			trial, cohort = nil, series{}
		}
		// A free period in the middle of a paid subscription is no trial.
		if s.free() && s.monthly.amount == 0 && cohort.Cohort == 0 {
			if trial == nil {
				trial = s
				b.count(s.product, trialsStarted, s.from, 1)
			}
			b.hold(series{product: s.product, Measure: trialing}, s.from, s.until, 1)
			continue
		}
		switch {
		case cohort.Cohort == 0:
			cohort = series{product: s.product, Measure: retained, Cohort: dayOf(s.from).month(0)}
			b.count(s.product, began, s.from, 1)
			refunded := s.RevokedAt != 0 && s.RevokedAt <= b.now && !s.free() && !s.carried
			if trial != nil && s.from <= b.now && !refunded {
				b.count(trial.product, trialsConverted, trial.from, 1)
			}
		case !joined:
			// The store has recovered a payment, or a pause has ended.
			b.count(s.product, churned, s.from, -1)
		}
		b.paid(s, cohort, i+1 < len(stretches) && stretches[i+1].from == s.until)
	}
}

func (b *bookkeeper) paid(s *stretch, cohort series, continues bool) {
	b.hold(series{product: s.product, Measure: active}, s.from, s.until, 1)
	if s.monthly.currency == "" && !s.free() {
		b.hold(series{product: s.product, Measure: activeUnpriced}, s.from, s.until, 1)
	}
	n, currency := b.convert(s.monthly.amount*s.share, s.monthly.currency, s.monthly.day)
	b.hold(series{product: s.product, Measure: mrr, Currency: currency}, s.from, s.until, n)
	if continues {
		b.hold(cohort, s.from, s.until, 1)
		return
	}
	b.hold(cohort, s.from, max(s.from, min(s.until, s.paidUntil)), 1)
	b.count(s.product, churned, s.until, 1)
}
