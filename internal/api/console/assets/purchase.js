// One purchase: how it stands, and what can be done with it.

import { reverify, transfer } from './actions.js';
import { el, joined } from './dom.js';
import { count, moment, money, words } from './format.js';
import { customerLink } from './links.js';
import { badge, button, facts, id, name } from './parts.js';
import { may } from './session.js';

const STATE_TONES = { active: 'good', grace_period: 'warn', billing_retry: 'warn', revoked: 'bad' };
const TRUST = { test_root: 'Test signature', xcode: 'Signed by Xcode', unverified: 'Not verified' };
const PRODUCT_TYPES = {
  auto_renewable: 'Auto-renewable',
  non_renewing: 'Non-renewing',
  non_consumable: 'Non-consumable',
};

export const stateBadge = (state) => badge(STATE_TONES[state] ?? 'plain', words(state) ?? 'Not begun');

/** `viewer` is the user whose page this is, if it is anyone's. */
export function purchaseBlock(p, viewer) {
  const about = (verb) => ({ class: 'small', 'aria-label': `${verb} ${p.product_id}, ${p.original_transaction_id}` });
  return el('article', { class: 'stack purchase' },
    el('div', { class: 'spread' },
      el('div', { class: 'row' }, el('h3', {}, name(p.product_id)), badges(p)),
      el('div', { class: 'row' },
        may('support') && button('Re-verify', () => reverify(p), about('Re-verify')),
        may('support') && button('Transfer', () => transfer(p), about('Transfer')))),
    el('p', { class: 'muted' }, p.summary),
    facts([
      ['Original transaction', id(p.original_transaction_id)],
      ['Latest transaction', p.transaction_id !== p.original_transaction_id && id(p.transaction_id)],
      ['Type', PRODUCT_TYPES[p.product_type] ?? words(p.product_type)],
      ['Period start', moment(p.current_period_start)],
      ['Period end', moment(p.current_period_end)],
      ['Auto-renew', p.product_type === 'auto_renewable' && (p.auto_renew_enabled ? 'On' : 'Off')],
      ['Renews into', p.renews_into !== p.product_id && name(p.renews_into)],
      ['Grace ends', moment(p.grace_period_end)],
      ['Revoked', moment(p.revocation_date)],
      ['Price', money(p)],
      ['Price increase', words(p.price_consent)],
      ['Offer', name(p.offer_id)],
      [viewer ? 'Shared with' : 'Owner', owners(p, viewer)],
      ['Checked with Apple', checks(p)],
      ['Device', id(p.device_id)],
      ['App account token', id(p.app_account_token)],
    ]));
}

function badges(p) {
  return [
    stateBadge(p.state),
    p.withheld && badge('bad', 'Withheld'),
    p.period_type === 'trial' && badge('plain', 'Trial'),
    p.ownership_type === 'family_shared' && badge('plain', 'Family Sharing'),
    p.environment !== 'Production' && badge('warn', p.environment),
    p.trust && badge('plain', TRUST[p.trust] ?? words(p.trust)),
  ];
}

function owners(p, viewer) {
  const others = p.owners.filter((owner) => owner.user_id.toLowerCase() !== viewer?.toLowerCase());
  if (others.length === 0) return viewer ? null : 'No one';
  return joined(others.map((owner) => [customerLink(owner.user_id), owner.presumed && ' (presumed)']), ', ');
}

function checks(p) {
  const last = moment(p.last_checked_at) ?? 'Not yet';
  if (p.unknown_to_store_since) return [last, ' (unknown to the store since ', moment(p.unknown_to_store_since), ')'];
  return p.failed_checks ? [last, ` (${count(p.failed_checks, 'failure')} in a row)`] : last;
}
