// Webhook deliveries: one customer's, and all that have failed.

import { replay, replayAll } from './actions.js';
import * as api from './api.js';
import { el } from './dom.js';
import { count, moment, words } from './format.js';
import { historyCard } from './history.js';
import { customerLink } from './links.js';
import { pagedTable } from './paged.js';
import { badge, button, heading, id, name, small } from './parts.js';
import { may } from './session.js';

const TONES = { delivered: 'good', pending: 'warn', failed: 'bad' };
const ENDPOINTS = { '@event_bus': 'EventBridge', '@forward': 'Forwarding' };

const COLUMNS = [
  ['Event', (d) => [words(d.event_type) ?? d.notification_type, small(id(d.event_id ?? d.notification_id))]],
  ['Endpoint', (d) => name(ENDPOINTS[d.endpoint_id] ?? d.endpoint_id)],
  ['State', (d) => [badge(TONES[d.state], words(d.state)), d.state !== 'delivered' && small(d.last_error)]],
  ['Last attempt', (d) => [
    moment(d.last_attempt_at) ?? 'None yet',
    small(d.attempts > 1 && count(d.attempts, 'attempt')),
    small(d.next_attempt_at && ['Next ', moment(d.next_attempt_at)]),
  ]],
  ['', (d) => may('support') && button('Replay', () => replay(d), {
    class: 'small', 'aria-label': `Replay ${d.event_id ?? d.notification_id} to ${d.endpoint_id}`,
  })],
];

export function deliveryTable(user) {
  return pagedTable({
    key: 'deliveries',
    none: 'No webhook has been sent for this customer lately.',
    fetchPage: (cursor) => api.deliveries(user, cursor),
    columns: COLUMNS,
  });
}

export async function failedView() {
  const project = await api.project();
  return {
    title: 'Failed deliveries',
    content: [
      el('div', { class: 'spread' },
        heading('Failed deliveries', 'These were retried for about three days and never accepted. Mend the endpoint, then replay them. Times are UTC.'),
        may('support') && button('Replay all', replayAll, { class: 'primary' })),
      el('section', { class: 'card', 'aria-label': 'Failed deliveries' }, pagedTable({
        key: 'deliveries',
        none: 'No delivery has failed.',
        fetchPage: api.failedDeliveries,
        columns: [['Customer', (d) => customerLink(d.user_id)], ...COLUMNS],
      })),
      project.bundle_ids?.length > 0 && historyCard(),
    ],
  };
}
