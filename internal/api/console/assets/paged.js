// A table that fetches its rows a page at a time.

import { el, fill } from './dom.js';
import { button, empty, loading, problem, slot, table, tableRows } from './parts.js';

/** fetchPage takes a cursor and resolves to an answer whose rows are under `key`. A reload event starts it again. */
export function pagedTable({ columns, fetchPage, key, none }) {
  const rows = table(columns, []);
  const body = rows.tBodies[0];
  const foot = slot();

  async function load(cursor, { byUser }) {
    fill(foot, loading());
    let page;
    try {
      page = await fetchPage(cursor);
    } catch (error) {
      fill(foot, problem(error, () => load(cursor, { byUser: true })));
      if (byUser) foot.querySelector('button').focus();
      return;
    }
    const added = tableRows(columns, page[key]);
    if (cursor) body.append(...added);
    else fill(body, added);
    rows.hidden = body.rows.length === 0;
    if (page.next_cursor) fill(foot, button('Show more', () => load(page.next_cursor, { byUser: true }), { class: 'small' }));
    else fill(foot, rows.hidden && empty(none));
    if (byUser) moveFocus(added[0] ?? body.lastElementChild ?? foot);
  }

  rows.hidden = true;
  load('', { byUser: false });
  const onreload = () => load('', { byUser: rows.contains(document.activeElement) });
  return el('div', { class: `stack ${key}`, onreload }, rows, foot);
}

// The button that had the focus is gone, so reading goes on from what it brought.
function moveFocus(element) {
  element.tabIndex = -1;
  element.focus({ preventScroll: true });
}
