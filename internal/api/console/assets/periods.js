// Date ranges, and a range's days gathered into the points of a chart. Dates are like 2027-03-20, in UTC.

import { dayText, monthName } from './format.js';

const DAY_MS = 24 * 60 * 60 * 1000;
// These are as of a day's end. Every other figure is a sum.
const LEVELS = ['active_subscriptions', 'active_trials', 'mrr'];

export const RANGES = [['7', 'Last 7 days'], ['28', 'Last 28 days'], ['90', 'Last 90 days'], ['365', 'Last 365 days'], ['all', 'All time'], ['custom', 'Custom']];

export const lastDays = (n, today) => ({ from: new Date(Date.parse(today) - (n - 1) * DAY_MS).toISOString().slice(0, 10), to: today });

export const monthText = (date) => `${monthName(date)} ${date.slice(0, 4)}`;

const shortDay = (date) => dayText(date).slice(0, -5);

/** Chooses the shortest period that gives at most so many points. */
export function periodFor(days, most) {
  if (days.length <= most) return 'day';
  return days.length <= 7 * most ? 'week' : 'month';
}

/** Weeks are counted back from the last day, so that the latest is a whole one. */
export function pointsOf(days, period) {
  const groups = new Map();
  days.forEach((day, i) => {
    const key = { day: i, week: Math.floor((days.length - 1 - i) / 7), month: day.date.slice(0, 7) }[period];
    groups.set(key, [...groups.get(key) ?? [], day]);
  });
  return [...groups.values()].map((group) => {
    const [first, last] = [group[0], group.at(-1)];
    const sum = (key) => (LEVELS.includes(key) ? last[key] : group.reduce((total, day) => total + day[key], 0));
    return {
      label: group.length === 1 ? dayText(last.date) : `${shortDay(first.date)} to ${dayText(last.date)}`,
      tick: period === 'month' || days.length > 366 ? monthText(last.date) : shortDay(last.date),
      figures: Object.fromEntries(Object.keys(last).filter((key) => key !== 'date').map((key) => [key, sum(key)])),
    };
  });
}
