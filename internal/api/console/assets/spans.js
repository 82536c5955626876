// Turns the API's periods and grants into lanes of spans, for the timeline to draw.

/** What each kind of span is called, in the legend's order. */
export const KINDS = {
  trial: 'Trial',
  paid: 'Paid',
  grace: 'Grace period',
  retry: 'Billing retry',
  paused: 'Paused',
  refunded: 'Refunded',
  upgraded: 'Upgraded',
  unshared: 'Sharing ended',
  granted: 'Granted',
};

const PERIOD_KINDS = { trial: 'trial', grace_period: 'grace', billing_retry: 'retry', paused: 'paused' };

const instant = (text) => (text ? Date.parse(text) : Infinity);

/** A refund or an upgrade splits a period into what was used and what was given up. */
function spansOfPeriod(period, purchase) {
  const [from, revoked, upgraded] = [period.from, period.revoked_at, period.upgraded_at].map(instant);
  const until = period.no_length ? from : instant(period.until);
  const used = { kind: PERIOD_KINDS[period.kind] ?? 'paid', from, until, period };
  const lost = ['family_shared', 'assigned'].includes(purchase.ownership_type) ? 'unshared' : 'refunded';
  const cut = Math.min(revoked, upgraded);
  if (cut >= until || cut <= from) {
    if (period.revoked_at) return [{ ...used, kind: lost }];
    return [cut <= from ? { ...used, kind: 'upgraded' } : used];
  }
  if (upgraded < revoked) {
    return [{ ...used, until: cut, kind: period.revoked_at ? lost : used.kind }, { ...used, from: cut, kind: 'upgraded' }];
  }
  return [{ ...used, until: cut }, { ...used, from: cut, kind: lost }];
}

export const spansOf = (purchase) => purchase.periods.flatMap((period) => spansOfPeriod(period, purchase));

const overlap = (a, b) => a.from < b.until && b.from < a.until;

/** Each product has a lane, and a further one for each purchase that runs at the same time as another. */
export function lanesOf(purchases, grants) {
  const lanes = [];
  function place(label, note, spans) {
    const fits = (lane) => lane.label === label && lane.note === note && !lane.spans.some((a) => spans.some((b) => overlap(a, b)));
    const lane = lanes.find(fits);
    if (lane) lane.spans.push(...spans);
    else lanes.push({ label, note, spans });
  }
  for (const purchase of purchases) {
    const spans = spansOf(purchase);
    for (const product of new Set(spans.map((span) => span.period.product_id))) {
      const note = purchase.environment === 'Production' ? '' : purchase.environment;
      place(product, note, spans.filter((span) => span.period.product_id === product));
    }
  }
  for (const grant of grants) {
    place(grant.entitlement, 'Grant', [{ kind: 'granted', from: instant(grant.granted_at), until: instant(grant.expires_date) }]);
  }
  for (const lane of lanes) lane.spans.sort((a, b) => a.from - b.from);
  return lanes.sort((a, b) => a.spans[0].from - b.spans[0].from);
}
