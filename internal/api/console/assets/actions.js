// The changes that the console can make. Each asks first.

import * as api from './api.js';
import { ask } from './dialog.js';
import { el, fill, joined } from './dom.js';
import { count, dayText } from './format.js';
import { refresh } from './links.js';
import { field, id, name } from './parts.js';
import { company } from './stores.js';

export const input = (attributes) => el('input', { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });

export const strong = (text) => el('strong', {}, name(text));

/** A dialog keeps one key, so that confirming again after a lost answer changes nothing twice. randomUUID would need HTTPS. */
export const newIdempotencyKey = () => crypto.getRandomValues(new Uint32Array(4)).join('-');

export function reasonField({ required = false } = {}) {
  const control = el('input', { name: 'reason', maxlength: 500, autocomplete: 'off', required });
  return [control, field(required ? 'Reason' : 'Reason (optional)', control, 'It is kept with the event, and sent in its webhook.')];
}

export function grant(report) {
  const entitlement = input({ name: 'entitlement', required: true, list: 'entitlements' });
  const lastDay = input({ name: 'last-day', type: 'date', min: report.at.slice(0, 10), max: '9998-12-31' });
  const [reason, reasonRow] = reasonField();
  const [known, hint] = [el('datalist', { id: 'entitlements' }), el('span', {}, 'The key that your app checks for.')];
  // The names are only a help, so the dialog does without them if they cannot be had.
  api.project().then(({ entitlements }) => {
    fill(known, entitlements.map((value) => el('option', { value })));
    if (entitlements.length > 0) fill(hint, 'In the catalogue: ', joined(entitlements.slice(0, 8).map(name), ', '));
  }, () => {});
  ask({
    title: 'Grant access',
    text: ['Give ', strong(report.user_id), ' an entitlement without a purchase. It replaces any earlier grant of the same one.'],
    fields: [
      field('Entitlement', entitlement, hint), known,
      field('Last day (optional)', lastDay, 'It ends with that day in UTC. With no date, it never ends.'),
      reasonRow,
    ],
    confirm: 'Grant',
    async act() {
      const [key, end] = [entitlement.value.trim(), lastDay.value ? `${lastDay.value}T23:59:59Z` : null];
      await api.grant(report.user_id, key, { expires_date: end, reason: reason.value });
      return ['Granted ', name(key), end ? ` through ${dayText(end)}.` : ' with no end.'];
    },
    done: refresh,
  });
}

export function withdraw(user, entitlement) {
  const [reason, reasonRow] = reasonField();
  ask({
    title: 'Withdraw this grant?',
    text: [strong(user), ' loses ', strong(entitlement), ' at once, unless a purchase also gives it.'],
    fields: reasonRow,
    confirm: 'Withdraw',
    danger: true,
    async act() {
      await api.withdraw(user, entitlement, { reason: reason.value });
      return ['Withdrew the grant of ', name(entitlement), '.'];
    },
    done: refresh,
  });
}

export function transfer(purchase) {
  const target = input({ name: 'to', required: true });
  const [reason, reasonRow] = reasonField();
  const owners = joined(purchase.owners.map((owner) => strong(owner.user_id)), ', ');
  let warnedOf;
  ask({
    title: 'Transfer this purchase?',
    text: [strong(purchase.product_id), ' moves to another user, with its future renewals.', owners.length > 0 && [' It is taken from ', owners, ' at once.']],
    fields: [field('To user id', target), reasonRow],
    confirm: 'Transfer',
    danger: owners.length > 0,
    async act() {
      const to = target.value.trim();
      // A mistyped id would lock the payer out.
      if (to !== warnedOf && !(await api.customer(to)).known) {
        warnedOf = to;
        throw api.failure('Nothing is stored under that user id.', 'Check its spelling. If it is right, choose Transfer again.');
      }
      await api.transfer(purchase, { to_user_id: to, reason: reason.value });
      return ['Transferred to ', name(to), '.'];
    },
    done: refresh,
  });
}

export function reverify(purchase) {
  const store = company(purchase);
  ask({
    title: `Re-verify with ${store}?`,
    text: [`Ask ${store} how `, strong(purchase.product_id), ' stands now, and record the answer. It may give access or end it.'],
    confirm: 'Re-verify',
    async act() {
      const result = await api.reverify(purchase);
      if (!result.known_to_apple) return `${store} no longer knows this purchase. What is stored still stands.`;
      return result.changed ? `${store} had news, which is now recorded.` : `${store} agrees with what is stored.`;
    },
    done: refresh,
  });
}

/** Brings in a purchase that neither the app nor a notification has told of. */
export function fetchFromStore(store, transactionId) {
  ask({
    title: `Fetch from ${store}?`,
    text: [`Ask ${store} for `, id(transactionId), ' and record it. You can then transfer it to a user.'],
    confirm: 'Fetch',
    async act() {
      await api.reverify({ original_transaction_id: transactionId });
      return 'The purchase is now recorded.';
    },
    done: refresh,
  });
}

const reloadDeliveries = () => document.querySelector('.deliveries')?.dispatchEvent(new Event('reload'));

/** With no endpoint_id, an event goes to every endpoint that takes it. */
export function replay({ user_id, event_id, event_type, endpoint_id, notification_id, notification_type }) {
  ask({
    title: 'Send this again?',
    text: notification_id
      ? ['Apple’s ', strong(notification_type), ' notification is forwarded again.']
      : ['The ', strong(event_type), ' event goes to ', endpoint_id ? strong(endpoint_id) : 'every endpoint that takes it',
        ' again, under the same id, so a receiver can tell that it is a repeat.'],
    confirm: 'Replay',
    async act() {
      const queued = await (notification_id ? api.replayNotification(notification_id) : api.replayEvent(user_id, { event_id, endpoint_id }));
      return ['Queued for ', joined(queued.deliveries.map((d) => name(d.endpoint_id)), ', '), '.'];
    },
    done: reloadDeliveries,
  });
}

export function replayAll() {
  let queued = 0;
  ask({
    title: 'Replay every failed delivery?',
    text: 'Each is sent again under the same id, with a full round of retries. Mend the endpoint first.',
    confirm: 'Replay all',
    async act() {
      for (let done = false; !done;) {
        const part = await api.replayFailed();
        [queued, done] = [queued + part.queued, part.done];
      }
      return `Queued ${count(queued, 'delivery', 'deliveries')}.`;
    },
    done: reloadDeliveries,
  });
}
