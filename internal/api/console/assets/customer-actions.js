// The changes that apply to a customer as a whole. Each asks first.

import { input, newIdempotencyKey, reasonField, strong } from './actions.js';
import * as api from './api.js';
import { ask } from './dialog.js';
import { el, fill } from './dom.js';
import { count } from './format.js';
import { href, refresh } from './links.js';
import { field, name, select } from './parts.js';

export function adjustCredits(report) {
  const held = report.balances[0];
  const direction = select([['1', 'Add'], ['-1', 'Remove']], '1', { name: 'direction' });
  const amount = input({ name: 'amount', type: 'number', min: 1, max: 1e9, step: 1, required: true });
  const credit = input({ name: 'credit', required: true, list: 'credits', value: held?.name });
  const environments = new Set(['Production', 'Sandbox', ...report.balances.map((b) => b.environment)]);
  const environment = select([...environments].map((e) => [e, e]), held?.environment, { name: 'environment' });
  const [reason, reasonRow] = reasonField({ required: true });
  const known = el('datalist', { id: 'credits' });
  // The names are only a help, so the dialog does without them if they cannot be had.
  api.project().then(({ credits }) => {
    fill(known, credits.map((value) => el('option', { value })));
    credit.value ||= credits[0] ?? '';
  }, () => {});
  const key = newIdempotencyKey();
  ask({
    title: 'Adjust credits',
    text: ['Change a balance of ', strong(report.user_id), ' without a purchase.'],
    fields: [
      el('div', { class: 'pair' }, field('Change', direction), field('Amount', amount)),
      el('div', { class: 'pair' }, field('Credit', credit), field('Environment', environment)), known,
      reasonRow,
    ],
    confirm: 'Adjust',
    async act() {
      const what = credit.value.trim();
      const body = { amounts: { [what]: direction.value * amount.value }, environment: environment.value, reason: reason.value };
      const { balances } = await api.adjustCredits(report.user_id, body, key);
      return ['The balance is ', balances.find((b) => b.name === what).amount.toLocaleString('en'), ' ', name(what), '.'];
    },
    done: refresh,
  });
}

export function merge(report) {
  const source = input({ name: 'from', required: true });
  let shown;
  ask({
    title: 'Merge another user into this one?',
    text: ['Their purchases, credits, grants and events move to ', strong(report.user_id), '. This cannot be undone.'],
    fields: field('User id to merge', source, 'That id is left with nothing.'),
    confirm: 'Merge',
    danger: true,
    async act() {
      const from = source.value.trim();
      // A mistyped id could be another payer's.
      if (from !== shown) {
        const other = await api.customer(from);
        if (!other.known) throw api.failure('Nothing is stored under that user id.', 'Check its spelling.');
        shown = from;
        throw api.failure('Is this the right user? If so, choose Merge again.', other.summary);
      }
      await api.merge(report.user_id, from);
      return ['Merged ', name(from), ' into ', name(report.user_id), '.'];
    },
    done: refresh,
  });
}

export function deleteCustomer(report) {
  const typed = input({ name: 'confirm', required: true });
  const renewing = report.purchases.filter((p) => p.auto_renew_enabled).length;
  ask({
    title: 'Delete this customer?',
    text: [
      strong(report.user_id), ' loses all access, credits and events. This cannot be undone. Their purchases stay, with no owner, and still count as revenue.',
      renewing > 0 && ` The store will go on charging for ${count(renewing, 'subscription')}.`,
    ],
    fields: field('Type the user id to confirm', typed),
    confirm: 'Delete',
    danger: true,
    async act() {
      if (typed.value.trim() !== report.user_id.trim()) throw api.failure('That is not this customer’s user id.');
      await api.deleteCustomer(report.user_id);
      return 'The customer is deleted.';
    },
    // Replacing the address also takes the id out of this entry of the browser's history.
    done: () => location.replace(href('')),
  });
}
