// What a search finds.

import { fetchFromStore } from './actions.js';
import * as api from './api.js';
import { el, joined } from './dom.js';
import { moment, words } from './format.js';
import { customerHref, customerLink } from './links.js';
import { badge, button, card, empty, facts, heading, id, name, table, verdict } from './parts.js';
import { purchaseBlock, stateBadge } from './purchase.js';
import { may } from './session.js';
import { timeline } from './timeline.js';

const ID_KINDS = {
  user_id: ['User id', 'Your own id for the customer, exactly as the app sends it.'],
  transaction_id: ['Transaction id', 'Any transaction of a purchase, even one that no user has claimed.'],
  order_id: ['Order id', 'From the customer’s invoice. Google’s start with GPA. Apple’s need an App Store API key.'],
  app_account_token: ['App account token', 'The UUID that the app attached to the purchase.'],
  app_transaction_id: ['App transaction id', 'Apple’s id for the customer’s Apple Account in this app.'],
};

const idKinds = () => el('div', { class: 'columns' }, Object.values(ID_KINDS).map(([title, text]) => card(title, empty(text))));

export async function searchView(params) {
  const text = params.get('q') ?? '';
  const found = await api.lookup(text);
  const unowned = found.purchases.filter((purchase) => purchase.owners.length === 0);
  const orderIsPlain = !found.order || (found.order.result !== 'failed' && found.order.transactions.every((t) => t.stored));
  if (found.customers.length === 1 && unowned.length === 0 && orderIsPlain) {
    return { redirect: customerHref(found.customers[0].user_id) };
  }
  const isEmpty = found.customers.length + found.purchases.length + (found.order?.transactions.length ?? 0) === 0;
  return {
    title: 'Search',
    content: [
      heading(['Results for ', name(text)]),
      isEmpty && nothing(text),
      unowned.length > 0 && verdict('warn', 'No user has claimed this purchase, so it gives no one access.',
        el('p', {}, 'Have the customer restore purchases in the app, or transfer it to their user id.')),
      order(found.order, issuerOf(text)),
      found.customers.length > 0 && customers(found.customers),
      found.purchases.length > 0 && card('Purchases', el('div', { class: 'stack divided' }, found.purchases.map((p) => purchaseBlock(p)))),
      found.purchases.length > 0 && timeline({ purchases: found.purchases, at: (await api.project()).now }),
      isEmpty && idKinds(),
    ],
  };
}

const fetchButton = (store, transactionId) => may('support') && button(`Fetch from ${store}`, () => fetchFromStore(store, transactionId), { class: 'small' });

const issuerOf = (orderId) => (/^GPA\./i.test(orderId.trim()) ? 'Google' : 'Apple');

function nothing(text) {
  return verdict('plain', 'No customer or purchase has this id.',
    el('p', {}, 'Case matters in a user id. To grant access to a user who has never been seen, ',
      el('a', { href: customerHref(text) }, 'open their page anyway'), '.'),
    /^\d{8,}$/.test(text.trim()) && el('p', {}, fetchButton('Apple', text.trim())));
}

function customers(matches) {
  return card('Customers', table([
    ['User id', (m) => customerLink(m.user_id)],
    ['Status', (m) => stateBadge(m.status)],
    ['Has', (m) => (m.entitlements.length ? joined(m.entitlements.map(name), ', ') : 'Nothing')],
    ['Found by', (m) => words(m.matched_by)],
  ], matches));
}

function order(o, store) {
  if (!o) return null;
  const title = `Order at ${store}`;
  if (o.result === 'not_found') return card(title, empty(`${store} knows no order with this id for your app.`));
  if (o.problem) return card(title, empty(`This looks like an order id, but ${store} could not be asked about it.`), facts([['Reason', o.problem, 'wide']]));
  return card(title, table([
    ['Product', (t) => name(t.product_id)],
    ['Transaction', (t) => id(t.transaction_id)],
    ['Bought', (t) => moment(t.purchase_date)],
    ['Here', (t) => (t.stored ? badge('good', 'Recorded') : badge('bad', 'Never received'))],
    ['', (t) => !t.stored && fetchButton(store, t.transaction_id)],
  ], o.transactions));
}
