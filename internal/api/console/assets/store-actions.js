// The changes that a store is asked to make to a subscription. Each asks first.

import { input, newIdempotencyKey, strong } from './actions.js';
import * as api from './api.js';
import { ask } from './dialog.js';
import { dayText } from './format.js';
import { refresh } from './links.js';
import { field, select } from './parts.js';

const EXTEND_REASONS = [['customer_satisfaction', 'Customer satisfaction'], ['service_issue', 'A service issue'], ['other', 'Other']];

const daysInput = (max) => input({ name: 'days', type: 'number', min: 1, max, step: 1, required: true });

const outcome = (result, sentence) => `${sentence}${result.reverified ? '' : ' This page may not show it yet.'}`;

const extended = (result) => outcome(result, result.expires_date ? `It now runs until ${dayText(result.expires_date)}.` : 'The renewal is put off.');

export function extend(purchase) {
  const [days, reason, key] = [daysInput(90), select(EXTEND_REASONS, '', { name: 'reason' }), newIdempotencyKey()];
  ask({
    title: 'Extend this subscription?',
    text: ['Apple puts off the next renewal of ', strong(purchase.product_id), ', at no charge. It allows this twice a year, and it cannot be undone.'],
    fields: [field('Days', days, 'Up to 90.'), field('Reason', reason)],
    confirm: 'Extend',
    act: async () => extended(await api.atStore(purchase, 'extend', { days: Number(days.value), reason_code: reason.value }, key)),
    done: refresh,
  });
}

export function defer(purchase) {
  const [days, key] = [daysInput(365), newIdempotencyKey()];
  ask({
    title: 'Defer the next payment?',
    text: ['Google puts off the next renewal of ', strong(purchase.product_id), ' and of any add-ons, at no charge. This cannot be undone.'],
    fields: field('Days', days, 'Up to 365.'),
    confirm: 'Defer',
    act: async () => extended(await api.atStore(purchase, 'defer', { days: Number(days.value) }, key)),
    done: refresh,
  });
}

export function cancelRenewal(purchase) {
  ask({
    title: 'Cancel this subscription?',
    text: ['Google stops renewing ', strong(purchase.product_id), ' and any add-ons. Nothing is refunded, and access lasts to the end of the paid period.'],
    confirm: 'Stop renewals',
    danger: true,
    act: async () => outcome(await api.atStore(purchase, 'cancel', {}), 'It will not renew.'),
    done: refresh,
  });
}

export function revoke(purchase) {
  const hasEnd = Boolean(purchase.current_period_end);
  const refund = select([hasEnd && ['prorated', 'The unused part'], ['full', 'The whole payment']].filter(Boolean), '', { name: 'refund' });
  ask({
    title: 'Revoke this purchase?',
    text: ['Google refunds the latest payment for ', strong(purchase.product_id), ', and access ends at once. This cannot be undone.'],
    fields: field('Refund', refund),
    confirm: 'Revoke',
    danger: true,
    act: async () => outcome(await api.atStore(purchase, 'revoke', { refund: refund.value }), 'It is refunded and has ended.'),
    done: refresh,
  });
}
