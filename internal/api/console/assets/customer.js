// The customer page: the verdict first, and then what lies behind it.

import { grant, withdraw } from './actions.js';
import * as api from './api.js';
import { adjustCredits, deleteCustomer, merge } from './customer-actions.js';
import { deliveryTable } from './deliveries.js';
import { el, joined } from './dom.js';
import { eventTable } from './events.js';
import { count, moment } from './format.js';
import { refresh } from './links.js';
import { badge, button, card, empty, facts, id, name, small, verdict } from './parts.js';
import { purchaseBlock } from './purchase.js';
import { may } from './session.js';
import { timeline } from './timeline.js';

export async function customerView(params) {
  const user = params.get('id') ?? '';
  const report = await api.customer(user);
  return {
    // The title goes into the browser's history and window lists, so it names no one.
    title: 'Customer',
    content: [
      el('header', { class: 'spread' },
        el('div', {}, el('h1', { tabindex: -1 }, name(user)), small('As of ', moment(report.at), '. Times are UTC.')),
        el('div', { class: 'row' },
          button('Refresh', refresh),
          may('admin') && button('Merge', () => merge(report)),
          may('admin') && report.known && button('Delete', () => deleteCustomer(report)),
          may('support') && button('Grant access', () => grant(report), { class: 'primary' }))),
      verdict(tone(report), report.summary),
      el('div', { class: 'columns overview' }, entitlements(report), balances(report), grants(report)),
      timeline({ purchases: report.purchases, grants: [...report.grants, ...report.ended_grants], at: report.at }),
      purchases(report, user),
      card('Events', eventTable(user)),
      card('Webhook deliveries', deliveryTable(user)),
    ],
  };
}

function tone(report) {
  const atRisk = (p) => p.state === 'grace_period' || (p.status === 'active' && p.entitlements.length === 0);
  if (report.entitlements.length > 0) return report.purchases.some(atRisk) ? 'warn' : 'good';
  if (report.purchases.some((p) => p.pending || p.state === 'paused')) return 'warn';
  return report.purchases.length > 0 ? 'bad' : 'plain';
}

function entitlements(report) {
  const badges = report.entitlements.map((key) => el('li', {}, badge('good', name(key))));
  return card('Entitlements', badges.length ? el('ul', { class: 'row' }, badges) : empty('None'));
}

function balances(report) {
  const rows = report.balances.map((b) => el('li', { class: 'row' },
    el('span', {}, el('strong', { class: 'amount' }, b.amount.toLocaleString('en')), ' ', name(b.name)),
    b.environment !== 'Production' && badge('warn', b.environment)));
  return card('Balances', el('div', { class: 'spread' },
    rows.length ? el('ul', {}, rows) : empty('None'),
    may('support') && button('Adjust', () => adjustCredits(report), { class: 'small', 'aria-label': 'Adjust credits' })));
}

function grants(report) {
  const rows = report.grants.map((g) => el('li', { class: 'spread' },
    el('span', {}, name(g.entitlement), ' ', small(g.expires_date ? ['until ', moment(g.expires_date)] : 'with no end')),
    may('support') && button('Withdraw', () => withdraw(report.user_id, g.entitlement), { class: 'small', 'aria-label': `Withdraw ${g.entitlement}` })));
  return card('Grants', rows.length ? el('ul', { class: 'stack' }, rows) : empty('None'), notShown(report.omitted.grants, 'more grant'));
}

function purchases(report, user) {
  const blocks = report.purchases.map((purchase) => purchaseBlock(purchase, user));
  const tokens = report.app_account_tokens;
  return card('Purchases',
    blocks.length
      ? el('div', { class: 'stack divided' }, blocks)
      : empty('No subscription or unlock. If the customer says they paid, search for the order id on their invoice.'),
    notShown(report.omitted.purchases, 'older purchase'),
    tokens.length > 0 && facts([['Linked app account tokens', joined(tokens.map(id), ', '), 'wide']]));
}

const notShown = (n, noun) => n > 0 && small(`Not shown: ${count(n, noun)}.`);
