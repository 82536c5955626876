// The first page: how the business is doing, and what has just happened.

import { activityCard, nextSteps, storesCard } from './activity.js';
import * as api from './api.js';
import { el, joined } from './dom.js';
import { figures } from './figures.js';
import { refresh } from './links.js';
import { card, facts, heading, id, name, verdict } from './parts.js';
import { poll } from './poll.js';

const POLL_MS = 5000;

export async function homeView(params) {
  const [project, { stores }, latest] = await Promise.all([api.project(), api.stores(), api.activity({}, '', 1)]);
  // Purchases that the first release stored are in the figures, and not in the feed.
  const isNew = latest.events.length === 0 && !latest.next_cursor && !(await api.overview({})).first_date;
  const { header, above, below } = isNew ? { header: heading('Overview') } : figures(project, params);
  const setup = storesCard(project, stores);
  if (isNew) watchSetup(setup, stores);
  return {
    title: 'Overview',
    // On a phone, the search box would bring up a keyboard over the page.
    focus: matchMedia('(pointer: coarse)').matches ? 'h1' : '#query',
    content: [
      header,
      project.verified === false && verdict('bad', 'Signatures are not being checked, so anyone can forge a purchase here.',
        el('p', {}, id('APPSTORE_VERIFY_RECEIPTS=false'), ' is only for development.')),
      isNew ? [nextSteps(project), setup] : above,
      activityCard(project, params, isNew ? refresh : null),
      !isNew && [below, setup],
      settings(project),
    ],
  };
}

/** Someone who is setting up has this page open while a store sends its test. */
function watchSetup(element, stores) {
  poll(element, POLL_MS, async () => {
    if (JSON.stringify((await api.stores()).stores) !== JSON.stringify(stores)) refresh();
  });
}

function settings({ features, ...project }) {
  const list = (names) => (names.length ? joined(names.map(name), ', ') : 'None');
  const asksApple = !features.offline && ((features.app_store_api && 'App Store Server API') || (features.shared_secret && 'verifyReceipt'));
  return card('This project', facts([
    ['Project', name(project.id)],
    ['Entitlements', list(project.entitlements)],
    ['Webhook endpoints', list(project.webhooks.map((hook) => hook.id))],
    ['Checks with Apple', project.bundle_ids?.length > 0 && (asksApple || 'Off')],
    ['Ownership policy', id(project.ownership)],
    ['Sandbox policy', id(project.sandbox)],
  ]));
}
