// A table that fetches its rows a page at a time.

import { el, fill } from './dom.js';
import { button, empty, loading, problem, slot, table, tableRows } from './parts.js';
import { poll } from './poll.js';

/**
 * fetchPage takes a cursor and resolves to an answer whose rows are under `key`. A reload event starts it again.
 * With pollMs it keeps the first page current, and calls onchange when that changes.
 */
export function pagedTable({ columns, fetchPage, key, none, pollMs, onchange }) {
  const rows = table(columns, []);
  const body = rows.tBodies[0];
  const foot = slot();
  // firstPage is the JSON of the rows shown, until the reader asks for more.
  let firstPage = null;

  function draw(page, cursor) {
    const added = tableRows(columns, page[key]);
    if (cursor) body.append(...added);
    else fill(body, added);
    firstPage = cursor ? null : JSON.stringify(page[key]);
    rows.hidden = body.rows.length === 0;
    const more = page.next_cursor && button(added.length ? 'Show more' : 'Look further back', () => load(page.next_cursor, { byUser: true }), { class: 'small' });
    fill(foot, more || (rows.hidden && empty(none)));
    return added;
  }

  async function load(cursor, { byUser }) {
    firstPage = null;
    fill(foot, loading());
    let page;
    try {
      page = await fetchPage(cursor);
    } catch (error) {
      fill(foot, problem(error, () => load(cursor, { byUser: true })));
      if (byUser) foot.querySelector('button').focus();
      return;
    }
    const added = draw(page, cursor);
    if (byUser) moveFocus(added[0] ?? body.lastElementChild ?? foot);
  }

  rows.hidden = true;
  load('', { byUser: false });
  const onreload = () => load('', { byUser: rows.contains(document.activeElement) });
  const whole = el('div', { class: `stack ${key}`, onreload }, rows, foot);

  // Rows do not move under a reader who has gone further back, or has the keyboard's focus among them.
  const mayChange = () => firstPage !== null && !whole.contains(document.activeElement);
  if (pollMs) {
    poll(whole, pollMs, async () => {
      const page = mayChange() && await fetchPage('');
      if (!page || !mayChange() || JSON.stringify(page[key]) === firstPage) return;
      draw(page, '');
      onchange?.();
    });
  }
  return whole;
}

// The button that had the focus is gone, so reading goes on from what it brought.
function moveFocus(element) {
  element.tabIndex = -1;
  element.focus({ preventScroll: true });
}
