// Asks for the secret key, and tries it before keeping it.

import * as api from './api.js';
import { el } from './dom.js';
import { field, heading, id, problem, slot, submitting } from './parts.js';
import { setRole, setSecretKey } from './session.js';

/** `reason` is the error that ended the last session, if one did. */
export function signInView(reason) {
  // With no name, the key could not be submitted in a URL.
  const key = el('input', { id: 'key', type: 'password', required: true, autocomplete: 'off', placeholder: 'sk_…' });
  const submit = el('button', { class: 'primary' }, 'Sign in');
  const failure = slot();
  if (reason) failure.append(problem(reason));
  const onsubmit = submitting(submit, failure, async () => {
    const text = key.value.trim();
    key.select();
    setRole((await api.tryKey(text)).key.role);
    setSecretKey(text);
  });
  return {
    title: 'Sign in',
    focus: '#key',
    content: el('form', { class: 'card narrow', onsubmit },
      heading('Support console', 'Sign in with your project’s secret key. It is kept in this tab only.'),
      field('Secret key', key, [id('counterfoil init'), ' showed it once. The demo prints its own.']),
      failure,
      submit),
  };
}
