// One purchase: how it stands, and what can be done with it.

import { reverify, transfer } from './actions.js';
import { el, joined } from './dom.js';
import { count, moment, money, words } from './format.js';
import { customerLink } from './links.js';
import { badge, button, facts, id, name } from './parts.js';
import { may } from './session.js';
import { cancelRenewal, defer, extend, revoke } from './store-actions.js';
import { company, isPlay, storeName } from './stores.js';

const STATE_TONES = { active: 'good', grace_period: 'warn', billing_retry: 'warn', paused: 'warn', pending: 'warn', revoked: 'bad' };
const TRUST = { test_root: 'Test signature', xcode: 'Signed by Xcode', unverified: 'Not verified' };
const PRODUCT_TYPES = {
  auto_renewable: 'Auto-renewable',
  non_renewing: 'Non-renewing',
  non_consumable: 'Non-consumable',
};

export const stateBadge = (state) => badge(STATE_TONES[state] ?? 'plain', words(state) ?? 'Not begun');

/** `viewer` is the user whose page this is, if it is anyone's. */
export function purchaseBlock(p, viewer) {
  return el('article', { class: 'stack purchase' },
    el('div', { class: 'spread' },
      el('div', { class: 'row' }, el('h3', {}, name(p.product_id) ?? 'Product not known yet'), badges(p)),
      el('div', { class: 'row' }, buttons(p))),
    el('p', { class: 'muted' }, p.summary),
    facts([
      [isPlay(p) ? 'Purchase id' : 'Original transaction', id(p.original_transaction_id)],
      [isPlay(p) ? 'Latest order' : 'Latest transaction', p.transaction_id !== p.original_transaction_id && id(p.transaction_id)],
      ['Type', PRODUCT_TYPES[p.product_type] ?? words(p.product_type)],
      ['Period start', moment(p.current_period_start)],
      ['Period end', moment(p.current_period_end)],
      ['Auto-renew', p.product_type === 'auto_renewable' && (p.auto_renew_enabled ? 'On' : 'Off')],
      ['Renews into', p.renews_into !== p.product_id && name(p.renews_into)],
      ['Seats', p.seats?.toString()],
      ['Plan', p.billing_plan === 'monthly' && '12 months, billed monthly'],
      ['Commitment ends', p.commitment_end && [moment(p.commitment_end), p.commitment_renews ? ' (renews)' : ' (does not renew)']],
      ['Grace ends', moment(p.grace_period_end)],
      ['Resumes', moment(p.auto_resume_date)],
      ['Refunded in part', p.refunded_quantity > 0 && count(p.refunded_quantity, 'unit')],
      ['Revoked', moment(p.revocation_date)],
      ['Refunded', p.revocation_percentage < 100000 && `${p.revocation_percentage / 1000}%`],
      ['Price', money(p)],
      ['Price increase', words(p.price_consent)],
      ['Offer', name(p.offer_id)],
      [viewer ? 'Shared with' : 'Owner', owners(p, viewer)],
      [`Checked with ${company(p)}`, checks(p)],
      ['Device', id(p.device_id)],
      [isPlay(p) ? 'Account id' : 'App account token', id(p.app_account_token)],
    ]));
}

function buttons(p) {
  const running = p.product_type === 'auto_renewable' && p.status === 'active';
  const offered = [
    ['Extend', extend, 'support', running && !isPlay(p) && p.ownership_type !== 'family_shared'],
    ['Defer', defer, 'support', running && isPlay(p)],
    ['Cancel', cancelRenewal, 'admin', isPlay(p) && p.auto_renew_enabled],
    ['Revoke', revoke, 'admin', isPlay(p) && p.status === 'active'],
    ['Re-verify', reverify, 'support', true],
    ['Transfer', transfer, 'support', true],
  ];
  return offered.map(([verb, act, role, applies]) => applies && may(role) && button(verb, () => act(p), {
    class: 'small', 'aria-label': `${verb} ${p.product_id}, ${p.original_transaction_id}`,
  }));
}

function badges(p) {
  return [
    stateBadge(p.pending ? 'pending' : p.state),
    badge('plain', storeName(p)),
    p.withheld && badge('bad', 'Withheld'),
    p.period_type === 'trial' && badge('plain', 'Trial'),
    p.ownership_type === 'family_shared' && badge('plain', 'Family Sharing'),
    p.ownership_type === 'assigned' && badge('plain', 'Seat in a group'),
    p.environment !== 'Production' && badge('warn', p.environment),
    p.trust && badge('plain', TRUST[p.trust] ?? words(p.trust)),
  ];
}

function owners(p, viewer) {
  const others = p.owners.filter((owner) => owner.user_id.toLowerCase() !== viewer?.toLowerCase());
  if (others.length === 0) return viewer ? null : 'No one';
  return joined(others.map((owner) => [customerLink(owner.user_id), (owner.presumed || owner.inferred) && ' (presumed)']), ', ');
}

function checks(p) {
  const last = moment(p.last_checked_at) ?? 'Not yet';
  if (p.unknown_to_store_since) return [last, ' (unknown to the store since ', moment(p.unknown_to_store_since), ')'];
  return p.failed_checks ? [last, ` (${count(p.failed_checks, 'failure')} in a row)`] : last;
}
