// Draws figures over time as lines or bars, and gives the same as a table.

import { el, fill, svg } from './dom.js';
import { numberTable } from './parts.js';

const DATE_LABELS = 5;
const MOVES = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -7, PageUp: 7, Home: -Infinity, End: Infinity };

/**
 * `points` are {label, tick, figures}, oldest first. `series` are one or two [name, key] pairs, where key picks a figure.
 * `unit` has exact and brief, which write a value, and least, the smallest step that the axis may take.
 */
export function chart({ title, note, bars = false, points, series, unit }) {
  const axis = axisOver(points.flatMap((point) => series.map(([, key]) => point.figures[key])), unit.least);
  const x = (i) => (bars || points.length === 1 ? (100 * (i + 0.5)) / points.length : (100 * i) / (points.length - 1));
  const drawing = { points, series, axis, x, unit, bars };
  const shapes = series.map(([, key], n) => svg('g', { class: `series-${n}` }, (bars ? drawBars : drawLine)(drawing, key, n)));
  const plot = el('div', { class: 'plot' },
    axis.ticks.map((value) => place(el('div', { class: value ? 'level' : 'level zero' }, el('span', {}, unit.brief(value))), null, axis.y(value))),
    svg('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none' }, shapes),
    dateLabels(drawing));
  addCursor(plot, title, drawing);
  return el('section', { class: `card figure ${bars ? 'bars' : 'lines'}`, 'aria-label': title },
    el('div', { class: 'spread' }, el('h2', {}, title, note && el('small', {}, ` ${note}`)),
      series.length > 1 && el('ul', { class: 'legend', 'aria-label': 'Legend' }, series.map(([text], n) => el('li', {}, sample(n), text)))),
    plot,
    asTable(title, drawing));
}

const sample = (n) => el('i', { class: `sample series-${n}` });

// Places are set through the CSSOM, since the content security policy forbids style attributes.
function place(element, left, top) {
  if (left !== null) element.style.left = `${left}%`;
  if (top !== null) element.style.top = `${top}%`;
  return element;
}

/** The axis always takes in zero, in up to five round steps. */
function axisOver(values, least) {
  const [low, high] = [Math.min(0, ...values), Math.max(least, ...values)];
  const rough = Math.max((high - low) / 5, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => n >= rough);
  const [bottom, top] = [Math.floor(low / step), Math.ceil(high / step)];
  return {
    ticks: Array.from({ length: top - bottom + 1 }, (_, i) => (bottom + i) * step),
    y: (value) => (100 * (top - value / step)) / (top - bottom),
  };
}

function drawLine({ points, axis, x }, key, n) {
  const corners = points.map((point, i) => [x(i), axis.y(point.figures[key])]);
  if (corners.length === 1) corners.splice(0, 1, [0, corners[0][1]], [100, corners[0][1]]);
  const path = corners.join(' ');
  return [n === 0 && svg('polygon', { points: `0,${axis.y(0)} ${path} 100,${axis.y(0)}` }), svg('polyline', { points: path })];
}

function drawBars({ points, series, axis, x }, key, n) {
  const width = Math.min(76 / points.length, 14) / series.length;
  return points.map((point, i) => {
    const [y, zero] = [axis.y(point.figures[key]), axis.y(0)];
    return svg('rect', { x: x(i) + width * (n - series.length / 2), width, y: Math.min(y, zero), height: Math.abs(y - zero) });
  });
}

function dateLabels({ points, x }) {
  const every = Math.ceil(points.length / DATE_LABELS);
  // Counting back from the end always labels the latest.
  return points.map((point, i) => (points.length - 1 - i) % every === 0 && place(el('span', { class: 'date' }, point.tick), x(i), null));
}

/** Shows one point's values under the pointer, or where the arrow keys have moved to. A screen reader meets a slider. */
function addCursor(plot, title, { points, series, axis, x, unit, bars }) {
  const [cursor, readout] = [el('div', { class: 'cursor' }), el('div', { class: 'readout' })];
  const last = points.length - 1;
  let at;
  function moveTo(index) {
    at = Math.max(0, Math.min(last, index));
    const { label, figures } = points[at];
    fill(place(cursor, x(at), null), !bars && series.map(([, key], n) => place(el('i', { class: `series-${n}` }), null, axis.y(figures[key]))));
    fill(readout, el('div', { class: 'muted' }, label), series.map(([text, key], n) => el('div', {}, sample(n), `${text} `, el('strong', {}, unit.exact(figures[key])))));
    readout.classList.toggle('right', x(at) < 50);
    plot.ariaValueNow = at;
    plot.ariaValueText = `${label}: ${series.map(([text, key]) => `${text} ${unit.exact(figures[key])}`).join(', ')}`;
  }
  function follow(event) {
    const box = plot.getBoundingClientRect();
    const share = (event.clientX - box.left) / box.width;
    moveTo(bars ? Math.floor(share * points.length) : Math.round(share * last));
  }
  Object.assign(plot, { tabIndex: 0, role: 'slider', ariaLabel: title, ariaValueMin: 0, ariaValueMax: last });
  plot.addEventListener('pointermove', follow);
  plot.addEventListener('pointerdown', follow);
  plot.addEventListener('keydown', (event) => {
    if (!(event.key in MOVES) || event.altKey || event.metaKey) return;
    event.preventDefault();
    moveTo(at + MOVES[event.key]);
  });
  plot.append(cursor, readout);
  moveTo(last);
}

function asTable(title, { points, series, unit }) {
  const columns = [['Date', (point) => point.label], ...series.map(([text, key]) => [text, (point) => unit.exact(point.figures[key])])];
  const draw = (event) => event.target.append(numberTable(title, columns, points.toReversed()));
  const details = el('details', {}, el('summary', {}, 'Show as a table'));
  details.addEventListener('toggle', draw, { once: true });
  return details;
}
