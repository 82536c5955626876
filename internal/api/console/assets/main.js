// Shows the view that the address names.

import * as api from './api.js';
import { checkerView } from './checker.js';
import { customerView } from './customer.js';
import { failedView } from './deliveries.js';
import { announce, closeDialog } from './dialog.js';
import { fill } from './dom.js';
import { homeView } from './home.js';
import { currentPlace, href, refresh } from './links.js';
import { heading, loading, problem } from './parts.js';
import { searchView } from './search.js';
import { knowsRole, secretKey, setRole, setSecretKey } from './session.js';
import { signInView } from './signin.js';

// A view resolves to {title, content, focus}, where focus is an optional selector, or to {redirect}.
const VIEWS = new Map([
  ['', homeView],
  ['search', searchView],
  ['customer', customerView],
  ['checker', checkerView],
  ['failed', failedView],
]);

const main = document.getElementById('main');
const query = document.getElementById('query');
let latest = 0;

async function build(reason) {
  if (!secretKey()) return signInView(reason);
  const { view, params } = currentPlace();
  if (!VIEWS.has(view)) return { redirect: href('') };
  try {
    if (!knowsRole()) setRole((await api.project()).key.role);
    return await VIEWS.get(view)(params);
  } catch (error) {
    return { title: 'Problem', content: [heading('This page could not be loaded'), problem(error, refresh)] };
  }
}

/** In place, the old page stays up until the new one is ready, and the focus returns to the same button. */
async function show({ inPlace = false, reason } = {}) {
  const turn = ++latest;
  const focused = inPlace && main.contains(document.activeElement) && buttonName(document.activeElement);
  drawBar();
  // Tables load after the page does. Holding its height keeps the reader's place meanwhile.
  main.style.minHeight = inPlace ? `${scrollY + innerHeight - main.offsetTop}px` : '';
  if (!inPlace) {
    closeDialog();
    fill(main, loading());
  }
  const page = await build(reason);
  if (turn !== latest) return;
  if (page.redirect) {
    location.replace(page.redirect);
    return;
  }
  document.title = `${page.title} · Counterfoil`;
  fill(main, page.content);
  const same = focused && [...main.querySelectorAll('button')].find((button) => buttonName(button) === focused);
  const isTyping = document.activeElement === query && query.value !== (currentPlace().params.get('q') ?? '');
  if (!isTyping) (same || document.querySelector(page.focus ?? 'h1')).focus({ preventScroll: true });
}

const buttonName = (element) => element.getAttribute('aria-label') ?? element.textContent;

function drawBar() {
  const { view, params } = currentPlace();
  for (const part of document.querySelectorAll('[data-signed-in]')) part.hidden = !secretKey();
  for (const link of document.querySelectorAll('nav a')) link.ariaCurrent = link.hash === href(view) ? 'page' : null;
  query.value = params.get('q') ?? '';
}

document.getElementById('search').addEventListener('submit', (event) => {
  event.preventDefault();
  const target = href('search', { q: query.value });
  if (location.hash === target) show();
  else location.hash = target;
});

document.getElementById('sign-out').addEventListener('click', () => {
  history.replaceState(null, '', href(''));
  setSecretKey(null);
});

document.getElementById('skip').addEventListener('click', () => main.focus());

addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.metaKey || event.ctrlKey || event.target.closest('input, textarea, dialog')) return;
  event.preventDefault();
  query.focus();
});

addEventListener('hashchange', () => show());
addEventListener('refresh', () => show({ inPlace: true }));
addEventListener('sessionchange', (event) => {
  announce('');
  show({ reason: event.detail });
});
show();
