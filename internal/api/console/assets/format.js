// Words for dates, money and the API's names. Times are UTC, as in the stores' data and in the API's sentences.

import { el } from './dom.js';

const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];

export const monthName = (instant) => MONTHS[new Date(instant).getUTCMonth()];

export const clockText = (instant) => new Date(instant).toISOString().slice(-13, -8);

export function dayText(instant) {
  const date = new Date(instant);
  return `${date.getUTCDate()} ${monthName(date)} ${date.getUTCFullYear()}`;
}

export const momentText = (instant) => `${dayText(instant)}, ${clockText(instant)}`;

function time(instant, text) {
  if (!instant) return null;
  const exact = new Date(instant).toISOString();
  return el('time', { datetime: exact, title: exact }, text(instant));
}

export const day = (instant) => time(instant, dayText);

export const moment = (instant) => time(instant, momentText);

/** Prices are in thousandths of the currency's unit. */
export function money({ price, currency }) {
  if (typeof price !== 'number' || !currency) return null;
  return `${(price / 1000).toLocaleString('en', { minimumFractionDigits: price % 1000 ? 2 : 0 })}\u00a0${currency}`;
}

/** Turns a name such as billing_retry or FAMILY_SHARED into words. */
export function words(name) {
  if (!name) return null;
  const text = name.replace('auto_renew_', 'auto-renew ').replaceAll('_', ' ').toLowerCase();
  return text[0].toUpperCase() + text.slice(1);
}

export const count = (n, noun, plural = `${noun}s`) => `${n.toLocaleString('en')} ${n === 1 ? noun : plural}`;
