// Fetches the overview's figures for a range of days, and keeps them current.

import * as api from './api.js';
import { el, fill } from './dom.js';
import { moment } from './format.js';
import { changeParams } from './links.js';
import { button, choice, field, loading, problem, small, verdict } from './parts.js';
import { lastDays, RANGES } from './periods.js';
import { poll } from './poll.js';
import { charts, gaps, headlines, retention, shares } from './report.js';
import { may } from './session.js';
import { STORE_IDS, storeName } from './stores.js';

const DEFAULT_RANGE = '90';
const POLL_MS = 2000;

/** Returns the page's header, what goes above the feed and what goes below it. The choices are kept in the address. */
export function figures(project, params) {
  const today = project.now.slice(0, 10);
  const chosen = {
    range: RANGES.some(([value]) => value === params.get('range')) ? params.get('range') : DEFAULT_RANGE,
    from: params.get('from'), to: params.get('to'), sales: params.get('sales') ?? '',
  };
  const [status, above, below] = [el('span', { role: 'status' }), el('div', { class: 'stack' }, loading()), el('div', { class: 'stack' })];
  const dates = { from: dateInput('from'), to: dateInput('to') };
  const custom = [field('From', dates.from), field('To', dates.to)];
  let latest = 0;
  let shown;

  function dateInput(key) {
    // A year that is still being typed is below the least, and so is not valid.
    const onchange = ({ target }) => target.validity.valid && choose({ from: dates.from.value, to: dates.to.value });
    return el('input', { type: 'date', name: key, required: true, min: '2008-01-01', max: today, value: chosen[key], onchange });
  }

  function choose(changes) {
    const range = changes.range === 'custom' ? { from: dates.from.value, to: dates.to.value } : changes.range && { from: '', to: '' };
    Object.assign(chosen, changes, range);
    changeParams(chosen);
    load();
  }

  function fetchChosen() {
    const ask = (range) => api.overview({ ...range, store: chosen.sales });
    if (chosen.range === 'custom') return ask({ from: chosen.from, to: chosen.to });
    return ask(chosen.range === 'all' ? {} : lastDays(Number(chosen.range), today));
  }

  async function load(first = () => {}) {
    const turn = ++latest;
    for (const part of custom) part.hidden = chosen.range !== 'custom';
    try {
      await first();
      const overview = await fetchChosen();
      if (turn === latest) draw(overview);
    } catch (error) {
      if (turn !== latest) return;
      shown = null;
      fill(above, problem(error, () => load()));
      fill(below);
    }
  }

  function draw(overview) {
    const { computing, computed_at: computedAt, days } = overview;
    fill(status, computedAt && ['Figures as of ', moment(computedAt), ' UTC. '], computing && 'Newer ones are being worked out…');
    // Drawing the same again would take the focus from a chart, and close its table.
    const same = JSON.stringify({ ...overview, computing: null });
    if (same !== shown?.same) {
      fill(above, days.length > 0 ? [headlines(overview), gaps(overview), charts(overview)] : noFigures(overview));
      fill(below, days.length > 0 && [shares(overview), retention(overview),
        small('The figures count production only, before tax and commission. The stores’ own reports are the record for accounting.')]);
    }
    if (days.length > 0 && chosen.range !== 'custom') [dates.from.value, dates.to.value] = [days[0].date, days.at(-1).date];
    shown = { same, waiting: computing };
  }

  poll(above, POLL_MS, async () => shown?.waiting && load());
  load();
  const header = el('header', { class: 'spread' },
    el('div', {}, el('h1', { tabindex: -1 }, 'Overview'), el('small', {}, status)),
    el('div', { class: 'filters' },
      choice('range', 'Days', RANGES, chosen.range, (range) => choose({ range })),
      custom,
      choice('sales', 'Sales from', [['', 'Both stores'], ...STORE_IDS.map((store) => [store, storeName({ store })])], chosen.sales, (sales) => choose({ sales })),
      may('support') && button('Update', () => load(api.refreshOverview), { 'aria-label': 'Update the figures' })));
  return { header, above, below };
}

function noFigures({ computed_at: computedAt }) {
  if (computedAt) return verdict('plain', 'There are no figures for these days.');
  return verdict('plain', 'The figures have not been worked out yet.', el('p', {}, 'That is done once a day, and on request.'));
}
