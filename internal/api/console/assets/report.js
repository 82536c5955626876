// The parts of the first page that show the overview's figures.

import { chart } from './chart.js';
import { el, joined } from './dom.js';
import { count, dayText, money } from './format.js';
import { card, empty, name, numberTable, small, verdict } from './parts.js';
import { monthText, periodFor, pointsOf } from './periods.js';
import { storeName } from './stores.js';

const MAX_BARS = 31;
const MAX_CORNERS = 400;
const MAX_COHORTS = 24;

const formatter = (options) => new Intl.NumberFormat('en', options).format;
const BRIEF = { notation: 'compact', minimumFractionDigits: 0, maximumFractionDigits: 2 };
const COUNT = { exact: formatter(), brief: formatter(BRIEF), least: 1 };

function amountsIn(currency) {
  const writer = (options) => {
    const format = formatter({ style: 'currency', currency, ...options });
    return (thousandths) => format(thousandths / 1000);
  };
  return { exact: writer(), brief: writer(BRIEF), whole: writer({ maximumFractionDigits: 0 }), least: 1000 };
}

const percent = (part, whole) => (whole > 0 ? `${Math.round((100 * part) / whole)}%` : '–');

export function headlines({ total, days, currency }) {
  const amount = amountsIn(currency);
  const rounded = (value) => (Math.abs(value) < 1e7 ? amount.exact : amount.whole)(value);
  const change = (key, write) => {
    const by = total[key] - days[0][key];
    return days.length > 1 && `${by ? `${by > 0 ? '+' : '−'}${write(Math.abs(by))}` : 'No change'} since ${dayText(days[0].date)}`;
  };
  return el('dl', { class: 'headlines' }, [
    ['MRR', rounded(total.mrr), change('mrr', rounded)],
    ['Active subscriptions', COUNT.exact(total.active_subscriptions), change('active_subscriptions', COUNT.exact)],
    ['Active trials', COUNT.exact(total.active_trials), change('active_trials', COUNT.exact)],
    ['Revenue', rounded(total.revenue), `After ${rounded(total.refunds)} of refunds`],
    ['New subscriptions', COUNT.exact(total.new_subscriptions), `${COUNT.exact(total.churned_subscriptions)} churned`],
    ['Trial conversion', percent(total.trials_converted, total.trials_started), `${COUNT.exact(total.trials_converted)} of ${count(total.trials_started, 'trial')} so far`],
  ].map(([term, value, note]) => el('div', { class: 'card' }, el('dt', {}, term), el('dd', {}, el('strong', {}, value), small(note)))));
}

/** Says what the amounts leave out, if anything. */
export function gaps({ unconverted, unconverted_mrr: unconvertedMRR, unpriced, warnings }) {
  const noRate = (what, amounts) => Object.keys(amounts).length > 0
    && [`${what} with no exchange rate: `, joined(Object.entries(amounts).map(([currency, price]) => money({ price, currency })), ', '), '.'];
  const noPrice = [['transaction', unpriced.transactions], ['refund', unpriced.refunds], ['active subscription', unpriced.active_subscriptions]]
    .filter(([, n]) => n > 0).map(([noun, n]) => count(n, noun));
  const lines = [
    noRate('Revenue', unconverted), noRate('MRR', unconvertedMRR),
    noPrice.length > 0 && `No price is known for ${noPrice.join(', ')}. A receipt has none.`,
    ...warnings,
  ].filter(Boolean);
  return lines.length > 0 && verdict('warn', 'The amounts leave something out.', lines.map((line) => el('p', {}, line)));
}

export function charts({ days, currency }) {
  const amount = amountsIn(currency);
  const period = periodFor(days, MAX_BARS);
  const lines = { points: pointsOf(days, periodFor(days, MAX_CORNERS)) };
  const bars = { points: pointsOf(days, period), bars: true, note: `by ${period}` };
  return el('div', { class: 'charts' },
    chart({ ...lines, title: 'Monthly recurring revenue', unit: amount, series: [['MRR', 'mrr']] }),
    chart({ ...lines, title: 'Active', unit: COUNT, series: [['Subscriptions', 'active_subscriptions'], ['Trials', 'active_trials']] }),
    chart({ ...bars, title: 'Revenue', unit: amount, series: [['After refunds', 'revenue'], ['Refunds', 'refunds']] }),
    chart({ ...bars, title: 'Subscriptions', unit: COUNT, series: [['New', 'new_subscriptions'], ['Churned', 'churned_subscriptions']] }));
}

export function shares({ stores, products, currency }) {
  const amount = amountsIn(currency);
  const figure = (text, key, unit) => [text, (row) => unit.exact(row[key])];
  const title = 'By store and product';
  const rows = stores.flatMap((store) => [store, ...products.filter((product) => product.store === store.store)]);
  return card(title, rows.length === 0 ? empty('Nothing was sold in these days.') : numberTable(title, [
    ['Product', (row) => (row.product_id ? el('span', { class: 'product' }, name(row.product_id)) : el('strong', {}, storeName(row)))],
    figure('Revenue', 'revenue', amount), figure('Refunds', 'refunds', amount), figure('MRR', 'mrr', amount),
    figure('Active', 'active_subscriptions', COUNT), figure('Trials', 'active_trials', COUNT),
    figure('New', 'new_subscriptions', COUNT), figure('Churned', 'churned_subscriptions', COUNT),
    ['Conversion', (row) => percent(row.trials_converted, row.trials_started)],
  ], rows));
}

export function retention({ cohorts }) {
  const shown = cohorts.filter((cohort) => cohort.subscriptions > 0).slice(-MAX_COHORTS);
  if (shown.length === 0) return null;
  const months = Array.from(shown[0].retained.slice(0, MAX_COHORTS), (_, n) => [`Month ${n}`, ({ retained, subscriptions }) => {
    if (n >= retained.length) return null;
    const cell = el('span', { class: 'heat', title: `${retained[n]} of ${subscriptions}` }, percent(retained[n], subscriptions));
    cell.style.setProperty('--share', retained[n] / subscriptions);
    return cell;
  }]);
  return card('Retention',
    small('Of the subscriptions first paid for in a month, the share still paid for at the end of it and of each later month.',
      cohorts.length > MAX_COHORTS && ` The latest ${MAX_COHORTS} months are shown.`),
    numberTable('Retention', [['First paid', (cohort) => monthText(cohort.month)], ['Subscriptions', (cohort) => COUNT.exact(cohort.subscriptions)], ...months], shown));
}
