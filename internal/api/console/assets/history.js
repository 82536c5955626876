// Reading Apple's notification history again, and how far that has got.

import * as api from './api.js';
import { ask } from './dialog.js';
import { el } from './dom.js';
import { moment } from './format.js';
import { refresh } from './links.js';
import { pagedTable } from './paged.js';
import { badge, button, card, field, name, small } from './parts.js';
import { may } from './session.js';

function state(history) {
  if (history.problem) return [badge('warn', history.done ? 'Not read' : 'Will retry'), small(history.problem)];
  return history.done ? badge('good', 'Done') : badge('warn', 'Reading');
}

function replayHistory() {
  const from = el('input', { name: 'from', type: 'date', required: true });
  ask({
    title: 'Replay notifications from Apple',
    text: 'Those already known change nothing. The others are stored, and may send webhooks.',
    fields: [field('From', from, 'The start of that day in UTC. Apple keeps 180 days, and 30 in the sandbox.')],
    confirm: 'Replay',
    async act() {
      const { done } = await api.replayHistory({ from: from.value });
      return done ? 'The replay has finished.' : 'The replay has started. The scheduled job will finish it.';
    },
    done: refresh,
  });
}

export function historyCard() {
  return card('Notifications from Apple',
    el('p', { class: 'muted' }, 'If some were lost, or refused because a setting was wrong, read them again from Apple’s history.'),
    pagedTable({
      key: 'histories',
      none: 'No replay has been asked for.',
      fetchPage: api.historyReplay,
      columns: [
        ['App', (h) => [name(h.bundle_id), small(h.environment)]],
        ['From', (h) => moment(h.from)],
        ['Replayed', (h) => [String(h.replayed), small(h.refused > 0 && `${h.refused} refused`)]],
        ['State', state],
      ],
    }),
    may('support') && el('div', {}, button('Replay from a date', replayHistory)));
}
