// The receipt checker. What is pasted goes to the server to be verified, and neither side keeps it.

import * as api from './api.js';
import { el, fill } from './dom.js';
import { count, day, moment } from './format.js';
import { href } from './links.js';
import { card, facts, field, heading, id, loading, name, slot, small, submitting, table, verdict } from './parts.js';

const KINDS = {
  receipt: 'app receipt',
  transaction: 'transaction',
  renewal_info: 'renewal info',
  app_transaction: 'app transaction',
  notification: 'notification',
  notification_v1: 'V1 notification',
  legacy_receipt: 'iOS 6 style receipt',
};
const SIGNERS = { apple: 'Apple', test_root: 'a test root that this project trusts, not by Apple', xcode: 'Xcode, not by Apple' };

export function checkerView() {
  const verbatim = { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false' };
  const proof = el('textarea', { name: 'proof', rows: 6, required: true, ...verbatim });
  const device = el('input', { name: 'device', ...verbatim });
  const submit = el('button', { class: 'primary' }, 'Check');
  const [failure, result] = [slot(), el('div', { class: 'stack', tabindex: -1 })];
  const onsubmit = submitting(submit, failure, async () => {
    fill(result, loading('Checking…'));
    try {
      fill(result, report(await api.inspect(proof.value, device.value.trim()))).focus({ preventScroll: true });
    } catch (error) {
      fill(result);
      throw error;
    }
  });
  return {
    title: 'Receipt checker',
    focus: 'textarea',
    content: [
      heading('Receipt checker', 'See whether Apple signed something, and what each field means. Nothing is stored.'),
      el('form', { class: 'card', onsubmit },
        field('Receipt, JWS or notification', proof, 'Base64, a JWS, or the whole JSON body that it came in.'),
        el('details', {}, el('summary', {}, 'Check the device too'),
          field('Device identifier', device, 'The UUID or MAC address that the proof should have been issued to.')),
        failure,
        el('div', {}, submit)),
      result,
    ],
  };
}

const wasRead = (r) => Boolean(r.payload || r.truncated);

function report(r) {
  return [
    judgement(r),
    wasRead(r) && card('Summary', facts([
      ['Bundle id', name(r.app.bundle_id)],
      ['App version', name(r.app.version)],
      ['Environment', name(r.app.environment)],
      ['Signed (UTC)', moment(r.signed_date)],
      ['Device', typeof r.device_matches === 'boolean' && (r.device_matches ? 'Matches' : 'Does not match')],
    ])),
    r.chain?.length > 0 && card('Certificate chain', chain(r.chain)),
    r.purchases?.length > 0 && card('Purchases', purchases(r.purchases), r.truncated && small('Only the last of them are shown.')),
    r.fields?.length > 0 && card('Fields', fields(r.fields), r.fields_omitted > 0 && small(`Not shown: ${count(r.fields_omitted, 'more field')}.`)),
  ];
}

function judgement(r) {
  const kind = KINDS[r.kind] ?? 'JWS';
  if (r.verified) {
    const foreign = r.bundle_id_matches === false;
    return verdict(r.signed_by === 'apple' && !foreign ? 'good' : 'warn',
      `Verified: this ${kind} was signed by ${SIGNERS[r.signed_by] ?? r.signed_by}.`,
      foreign && el('p', {}, 'It is for ', name(r.app.bundle_id), ', which is not one of this project’s apps, so it would be refused.'));
  }
  return verdict('bad', wasRead(r) ? `Not verified: do not trust what this ${kind} says.` : 'This could not be read.',
    el('p', {}, r.reason), r.suggestion && el('p', { class: 'muted' }, r.suggestion));
}

function chain(certificates) {
  return table([
    ['Certificate', (c) => [name(c.subject), small('Issued by ', name(c.issuer))]],
    ['Valid', (c) => [day(c.not_before), ' to ', day(c.not_after)]],
    ['SHA-256', (c) => [id(c.sha256), small(c.signature_algorithm)]],
  ], certificates);
}

function purchases(rows) {
  return table([
    ['Product', (p) => [name(p.product_id), p.quantity > 1 && ` × ${p.quantity}`]],
    ['Transaction', (p) => p.transaction_id && el('a', { href: href('search', { q: p.transaction_id }) }, id(p.transaction_id))],
    ['Bought', (p) => moment(p.purchase_date)],
    ['Expires', (p) => moment(p.expires_date)],
    ['Cancelled', (p) => moment(p.cancellation_date)],
  ], rows);
}

function fields(rows) {
  return table([
    ['Field', (f) => id(f.path)],
    ['Value', (f) => [id(f.value), small(f.time)]],
    ['Meaning', (f) => f.meaning],
  ], rows, 'fields');
}
