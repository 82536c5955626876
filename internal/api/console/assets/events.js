// A customer's events, newest first.

import { replay } from './actions.js';
import * as api from './api.js';
import { joined } from './dom.js';
import { count, day, moment, money, words } from './format.js';
import { customerLink } from './links.js';
import { pagedTable } from './paged.js';
import { button, name, small } from './parts.js';
import { may } from './session.js';
import { company } from './stores.js';

const SOURCES = {
  client: 'The app',
  v1: 'Apple (V1)',
  v2: 'Apple',
  schedule: 'The schedule',
  admin: 'A secret key',
  import: 'An import',
};
// Apple charges a renewal up to a day early, which is not worth a line.
const NOTABLE_GAP_MS = 24 * 60 * 60 * 1000;

export function eventTable(user) {
  return pagedTable({
    key: 'events',
    none: 'Nothing has happened to this customer.',
    fetchPage: (cursor) => api.events(user, cursor),
    columns: [
      ['Recorded', when],
      ['Event', eventName],
      ['Details', details],
      ['Told by', (e) => [source(e), small(e.notification_type), small(name(e.key_name))]],
      ['', (e) => may('support') && button('Replay', () => replay({ user_id: user, event_id: e.id, event_type: e.type }), {
        class: 'small', 'aria-label': `Replay ${e.type}, ${e.recorded_at}`,
      })],
    ],
  });
}

// A Play notification only says which purchase to ask Google about.
function source(e) {
  if (e.source === 'fetched') return e.notification_type ? company(e) : `A check with ${company(e)}`;
  return SOURCES[e.source] ?? e.source;
}

function typeName(e) {
  if (e.type.endsWith('_requested')) return `Asked of ${company(e)}`;
  return e.type === 'refunded' && e.refunded_quantity > 0 ? 'Refunded in part' : words(e.type);
}

export const eventName = (e) => [typeName(e), small(name(e.product_id ?? e.entitlement))];

export function when(e) {
  const differs = e.occurred_at && Math.abs(Date.parse(e.occurred_at) - Date.parse(e.recorded_at)) > NOTABLE_GAP_MS;
  return [moment(e.recorded_at), differs && small('Effective ', day(e.occurred_at))];
}

export function details(e, { environment = true } = {}) {
  const starts = ['purchased', 'renewed', 'product_changed', 'extended', 'granted'].includes(e.type);
  const credits = Object.entries(e.credits ?? {}).map(([what, n]) => [`${n > 0 ? '+' : '−'}${Math.abs(n)} `, name(what)]);
  return joined([
    e.previous_user_id && ['From ', customerLink(e.previous_user_id), ' to ', customerLink(e.user_id) ?? 'a deleted customer'],
    e.previous_product_id && ['From ', name(e.previous_product_id)],
    e.type === 'auto_renew_changed' && `Auto-renew ${e.auto_renew_enabled ? 'on' : 'off'}`,
    e.type === 'commitment_changed' && `Commitment ${e.commitment_renews ? 'renews' : 'cancelled'}`,
    e.seats !== undefined && `Seats: ${e.seats}`,
    e.revocation_percentage < 100000 && `${e.revocation_percentage / 1000}% refunded`,
    e.renews_into && e.renews_into !== e.product_id && ['Renews into ', name(e.renews_into)],
    starts && words(e.period_type),
    starts && e.expires_date && ['Until ', day(e.expires_date)],
    e.type === 'billing_issue' && e.grace_period_end && ['Grace until ', day(e.grace_period_end)],
    e.type === 'paused' && e.auto_resume_date && ['Resumes ', day(e.auto_resume_date)],
    e.refunded_quantity > 0 && `${count(e.refunded_quantity, 'unit')} refunded`,
    (starts || (e.type === 'refunded' && !e.refunded_quantity)) && e.price > 0 && money(e),
    ...credits,
    e.reason && (e.source === 'admin' ? name(e.reason) : `Reason: ${words(e.reason).toLowerCase()}`),
    environment && e.environment !== 'Production' && e.environment,
  ], ' · ');
}
