// The feed of every customer's events, and what to do while it is empty.

import * as api from './api.js';
import { el, fill, joined } from './dom.js';
import { details, eventName, when } from './events.js';
import { words } from './format.js';
import { changeParams, customerLink, href } from './links.js';
import { pagedTable } from './paged.js';
import { badge, card, choice, id, name, small, table } from './parts.js';
import { STORE_IDS, storeName } from './stores.js';

const POLL_MS = 5000;
// A filter that matches little makes each look read far more.
const FILTERED_POLL_MS = 20_000;

const COLUMNS = [
  ['Recorded', when],
  ['Customer', (e) => customerLink(e.user_id) ?? el('a', { href: href('search', { q: e.original_transaction_id }) }, 'No owner')],
  ['Event', eventName],
  ['Details', (e) => details(e, { environment: false })],
  ['Store', (e) => [e.store && storeName(e), e.environment && e.environment !== 'Production' && small(badge('warn', e.environment))]],
];

/** The filters are kept in the address. `onchange` hears each time that a look finds the first page changed. */
export function activityCard(project, params, onchange) {
  const filter = Object.fromEntries(['type', 'store', 'environment'].map((key) => [key, params.get(key) ?? '']));
  const list = el('div');
  function draw() {
    const filtered = Object.values(filter).some(Boolean);
    fill(list, pagedTable({
      key: 'events',
      none: filtered ? 'No event matches.' : 'Nothing yet. Events appear here within seconds.',
      fetchPage: (cursor) => api.activity(filter, cursor),
      columns: COLUMNS,
      pollMs: filtered ? FILTERED_POLL_MS : POLL_MS,
      onchange,
    }));
  }
  const select = (key, label, options) => choice(key, label, [['', 'All'], ...options], filter[key], (value) => {
    filter[key] = value;
    changeParams({ [key]: value });
    draw();
  });
  draw();
  return el('section', { class: 'card activity', 'aria-label': 'Activity' },
    el('div', { class: 'spread' },
      el('div', {}, el('h2', {}, 'Activity'), small('Newest first, as it arrives. Times are UTC.')),
      el('div', { class: 'filters' },
        select('type', 'Type', project.event_types.map((type) => [type, words(type)])),
        select('store', 'Store', STORE_IDS.map((store) => [store, storeName({ store })])),
        select('environment', 'Environment', ['Production', 'Sandbox', 'Xcode', 'LocalTesting'].map((e) => [e, e])))),
    list);
}

export function nextSteps(project) {
  const step = (title, ...text) => el('li', {}, el('strong', {}, title), el('p', { class: 'muted' }, text));
  return card('No purchase has arrived yet', el('ol', { class: 'steps' },
    step('Give each store its notification URL', 'They are listed below. Then have the store send a test: ',
      id('counterfoil doctor'), ' asks Apple for one, and Play Console has a button for it.'),
    step('Post each purchase from your app', 'Send the signed transaction, the receipt or the purchase token, with your ',
      id('user_id'), ', to ', id(api.publicURL(`receipts/${project.public_key}`))),
    step('Buy something in the sandbox', 'It appears under Activity, with a link to its customer.')));
}

function notificationState(setup) {
  if (setup.notifications_arrived) return badge('good', 'Have arrived');
  return setup.apps.length > 0 ? badge('warn', 'None yet') : badge('plain', 'Not set up');
}

export function storesCard(project, stores) {
  const url = (setup) => api.publicURL(`notifications/${project.public_key}${setup.store === 'play_store' ? '/google-play' : ''}`);
  return card('Store notifications', table([
    ['Store', (setup) => [storeName(setup), small(setup.environment)]],
    ['Apps', (setup) => joined(setup.apps.map(name), ', ')],
    ['Status', notificationState],
    ['Send to', (setup) => (setup.apps.length > 0
      ? id(url(setup))
      : small('Add ', id(setup.store === 'play_store' ? 'google_play' : 'bundle_ids'), ' to counterfoil.yaml to use it.'))],
  ], stores, 'stores'));
}
