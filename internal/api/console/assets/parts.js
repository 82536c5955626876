// The blocks that views are made of.

import { el, fill, isPresent } from './dom.js';

export const id = (text) => (text ? el('code', {}, text) : null);

export const name = (text) => (text ? el('bdi', {}, text) : null);

export const badge = (tone, text) => el('span', { class: `badge ${tone}` }, text);

export const empty = (...text) => el('p', { class: 'empty' }, text);

export const loading = (text = 'Loading…') => el('p', { class: 'loading', role: 'status' }, text);

export const small = (...text) => (text.flat().some(isPresent) ? el('small', {}, text) : null);

export const button = (label, onclick, attributes = {}) => el('button', { type: 'button', onclick, ...attributes }, label);

export const heading = (title, lede) => el('header', {}, el('h1', { tabindex: -1 }, title), lede && el('p', { class: 'lede' }, lede));

export const card = (title, ...content) => el('section', { class: 'card', 'aria-label': title }, el('h2', {}, title), content);

export function verdict(tone, sentence, ...more) {
  return el('div', { class: `verdict ${tone}` }, el('div', {}, el('p', { class: 'sentence' }, sentence), more));
}

export function field(label, control, hint) {
  return el('label', { class: 'field' }, el('span', {}, label), control, small(hint));
}

/** Options are [value, text] pairs. */
export function select(options, chosen, attributes) {
  return el('select', attributes, options.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

/** A list to choose from, which acts at once. */
export const choice = (key, label, options, chosen, onchoose) => field(label, select(options, chosen, { name: key, onchange: (event) => onchoose(event.target.value) }));

/** Lists [term, value, class] rows, leaving out those with no value. */
export function facts(rows) {
  const present = rows.filter(([, value]) => isPresent(value));
  return el('dl', { class: 'facts' }, present.map(([term, value, kind]) => el('div', { class: kind }, el('dt', {}, term), el('dd', {}, value))));
}

/** Columns are [heading, cell] pairs, where cell renders an item. The column with no heading holds buttons. */
export function table(columns, items, kind) {
  const headings = columns.map(([text]) => el('th', { scope: 'col' }, text || el('span', { class: 'unseen' }, 'Actions')));
  return el('table', { class: kind }, el('thead', {}, el('tr', {}, headings)), el('tbody', {}, tableRows(columns, items)));
}

/** A table that may be wider than the page, and that the keyboard can scroll. */
export const numberTable = (title, columns, items) => el('div', { class: 'numbers', role: 'group', tabindex: 0, 'aria-label': `${title}, as a table` }, table(columns, items));

export function tableRows(columns, items) {
  return items.map((item) => el('tr', {}, columns.map(([text, cell]) => (
    el('td', { 'data-heading': text, class: !text && 'action' }, el('div', {}, cell(item)))
  ))));
}

export function problem(error, retry) {
  return el('div', { class: 'problem', role: 'alert' },
    el('strong', {}, error.message),
    error.suggestion && el('p', {}, error.suggestion),
    error.requestId && el('p', {}, small('Request id ', id(error.requestId))),
    retry && el('div', {}, button('Try again', retry, { class: 'small' })));
}

/**
 * Makes a form's submit listener, which runs one task at a time and shows its failure in a slot.
 * The button is only marked as disabled, since a disabled one would drop the keyboard's focus.
 */
export function submitting(submit, slot, task) {
  return async (event) => {
    event.preventDefault();
    if (submit.getAttribute('aria-disabled')) return;
    submit.setAttribute('aria-disabled', 'true');
    fill(slot);
    try {
      await task();
    } catch (error) {
      fill(slot, problem(error));
    } finally {
      submit.removeAttribute('aria-disabled');
    }
  };
}

export const slot = () => el('div', { class: 'slot' });
