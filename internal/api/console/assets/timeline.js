// Draws periods on one time axis, and gives the same as a table.

import { el } from './dom.js';
import { clockText, dayText, moment, momentText, monthName, words } from './format.js';
import { card, id, name, small, table } from './parts.js';
import { KINDS, lanesOf } from './spans.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const MAX_TICKS = 10;
// A sandbox's month lasts minutes, so the steps start small.
const SHORT_STEPS = [MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 2 * DAY, 7 * DAY];
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120];

export function timeline({ purchases, grants = [], at }) {
  const lanes = lanesOf(purchases, grants);
  if (lanes.length === 0) return null;
  const now = Date.parse(at);
  const axis = axisOver(lanes.flatMap((lane) => lane.spans), now);
  const omitted = purchases.reduce((sum, purchase) => sum + purchase.periods_omitted, 0);
  return card('Timeline',
    el('div', { class: 'chart', role: 'img', 'aria-label': 'Periods over time. The table that follows gives the same.' },
      el('div', { class: 'grid' },
        ticks(axis).map(([instant, text]) => mark('tick', axis, instant, text)),
        mark('now', axis, now, 'Now')),
      lanes.map((lane) => drawLane(lane, axis))),
    legend(lanes),
    omitted > 0 && small(`${omitted} earlier periods are not drawn.`),
    el('details', { class: 'periods' }, el('summary', {}, 'Show as a table'), periodTable(lanes)));
}

function axisOver(spans, now) {
  const instants = [now, ...spans.flatMap((span) => [span.from, span.until])].filter(Number.isFinite);
  const [first, last] = [Math.min(...instants), Math.max(...instants)];
  const length = Math.max(last - first, 10 * MINUTE);
  const [from, until] = [first - length * 0.02, first + length * 1.06];
  return { from, until, percent: (instant) => (100 * (Math.min(instant, until) - from)) / (until - from) };
}

function ticks({ from, until }) {
  const found = [];
  const least = (until - from) / MAX_TICKS;
  const step = SHORT_STEPS.find((candidate) => candidate >= least);
  if (step) {
    for (let t = Math.ceil(from / step) * step; t < until; t += step) {
      found.push([t, t % DAY ? clockText(t) : dayText(t).slice(0, -5)]);
    }
    return found;
  }
  const months = MONTH_STEPS.find((candidate) => candidate * 30 * DAY >= least) ?? Math.ceil(least / (365 * DAY)) * 12;
  for (let month = 0, year = new Date(from).getUTCFullYear(); Date.UTC(year, month) < until; month += months) {
    const t = Date.UTC(year, month);
    if (t >= from) found.push([t, month % 12 ? monthName(t) : String(year + month / 12)]);
  }
  return found;
}

// Places are set through the CSSOM, since the content security policy forbids style attributes.
function mark(kind, axis, instant, text) {
  const element = el('div', { class: kind }, el('span', {}, text));
  element.style.left = `${axis.percent(instant)}%`;
  return element;
}

function drawLane(lane, axis) {
  return el('div', { class: 'lane' },
    el('div', { class: 'lane-name' }, name(lane.label), lane.note && [' ', small(lane.note)]),
    el('div', { class: 'track' }, lane.spans.map((span) => drawSpan(span, axis))));
}

function drawSpan(span, axis) {
  const endless = span.until === Infinity;
  const title = `${KINDS[span.kind]}: ${momentText(span.from)} ${endless ? 'with no end' : `to ${momentText(span.until)}`} UTC`;
  const element = el('div', { class: `span ${span.kind}`, 'data-endless': endless, title }, el('span', {}, KINDS[span.kind]));
  element.style.left = `${axis.percent(span.from)}%`;
  element.style.width = `calc(${axis.percent(span.until) - axis.percent(span.from)}% - 2px)`;
  return element;
}

function legend(lanes) {
  const drawn = new Set(lanes.flatMap((lane) => lane.spans.map((span) => span.kind)));
  const entries = Object.entries(KINDS).filter(([kind]) => drawn.has(kind));
  return el('ul', { class: 'legend', 'aria-label': 'Legend' }, entries.map(([kind, text]) => el('li', {}, el('i', { class: `swatch ${kind}` }), text)));
}

function periodTable(lanes) {
  const rows = lanes.flatMap((lane) => lane.spans.map((span) => ({ ...span, lane }))).sort((a, b) => a.from - b.from);
  const offer = ({ kind, period }) => kind === 'paid' && period.kind !== 'paid' && small(`${words(period.kind)} offer`);
  const end = ({ until, period }) => {
    if (period?.no_length) return 'Not known';
    return until === Infinity ? 'No end' : moment(until);
  };
  return table([
    ['Period', (row) => [KINDS[row.kind], offer(row)]],
    ['Of', (row) => [name(row.lane.label), small(row.lane.note)]],
    ['From', (row) => moment(row.from)],
    ['Until', end],
    ['Transaction', (row) => id(row.period?.transaction_id)],
  ], rows);
}
