// Addresses of views. They are all in the fragment, which the browser never sends to a server.

import { el } from './dom.js';

export function href(view, params = {}) {
  const query = String(new URLSearchParams(Object.entries(params).filter(([, value]) => value)));
  return `#/${view}${query && '?'}${query}`;
}

export function currentPlace() {
  const [, view, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { view, params: new URLSearchParams(query) };
}

/** Changes the present address without drawing the view again. An empty value removes a parameter. */
export function changeParams(changes) {
  const { view, params } = currentPlace();
  history.replaceState(null, '', href(view, { ...Object.fromEntries(params), ...changes }));
}

export const customerHref = (user) => href('customer', { id: user });

export const customerLink = (user) => (user ? el('a', { href: customerHref(user) }, el('bdi', {}, user)) : null);

/** Draws the present view again from fresh data, keeping the reader's place. */
export const refresh = () => dispatchEvent(new Event('refresh'));
