// Asks before a change, and says how it went.

import { el, fill } from './dom.js';
import { button, slot, submitting } from './parts.js';

const NOTICE_MS = 8000;
let noticeTimer;

/**
 * Opens a modal dialog, and runs `act` if the user confirms. A failure is shown in the dialog, which
 * keeps what was typed. After a success it closes, shows what `act` resolved to, and calls `done`.
 */
export function ask({ title, text, fields = [], confirm, danger = false, act, done }) {
  const failure = slot();
  const submit = el('button', { class: danger ? 'danger' : 'primary' }, confirm);
  const isBusy = () => submit.hasAttribute('aria-disabled');
  const onsubmit = submitting(submit, failure, async () => {
    let outcome;
    try {
      outcome = await act();
    } catch (error) {
      if (!dialog.open) announce(`${confirm} failed: ${error.message}`);
      throw error;
    }
    dialog.close();
    announce(outcome);
    done?.();
  });
  const dialog = el('dialog', {
    'aria-labelledby': 'dialog-title',
    'aria-describedby': 'dialog-text',
    // A request that has been sent cannot be called back.
    oncancel: (event) => isBusy() && event.preventDefault(),
    onclose: () => dialog.remove(),
  }, el('form', { class: 'stack', onsubmit },
    el('h2', { id: 'dialog-title' }, title),
    el('p', { id: 'dialog-text', class: 'muted' }, text),
    fields,
    failure,
    el('div', { class: 'row' }, button('Cancel', () => isBusy() || dialog.close()), submit)));
  document.body.append(dialog);
  dialog.showModal();
}

export function closeDialog() {
  document.querySelector('dialog')?.close();
}

export function announce(message) {
  const notice = document.getElementById('notice');
  fill(notice, message && el('p', {}, message));
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => fill(notice), NOTICE_MS);
}
