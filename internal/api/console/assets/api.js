// Every call that the console makes to the admin API.

import { secretKey, setSecretKey } from './session.js';

// Relative to this file, so that it holds behind a stage or a proxy's prefix.
const BASE = new URL('../v1/admin/', import.meta.url);
// API Gateway gives up at 30 seconds.
const TIMEOUT_MS = 35_000;
const PAGE_SIZE = 10;
const FEED_SIZE = 15;

/** The address of a route that an app or a store calls. */
export const publicURL = (path) => new URL(`../${path}`, BASE).href;

/** An error that says what to do about it. */
export function failure(message, suggestion, more) {
  return Object.assign(new Error(message), { suggestion }, more);
}

async function send(key, method, path, { query = {}, body, idempotencyKey } = {}) {
  const url = new URL(path, BASE);
  url.search = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  let response, text;
  try {
    response = await fetch(url, {
      method,
      headers: { Authorization: `Bearer ${key}`, ...(idempotencyKey && { 'Idempotency-Key': idempotencyKey }) },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
      cache: 'no-store',
      redirect: 'error',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    text = await response.text();
  } catch {
    throw failure('The server did not answer.', method === 'GET'
      ? 'Check your connection, and that the server is running.'
      : 'Check your connection. The request may still have been carried out.');
  }
  const answer = parse(text);
  if (response.ok && answer) return answer;
  throw refusal(response, answer);
}

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

function refusal({ status, headers }, answer) {
  if (status === 401) {
    return failure('That secret key is not accepted.', 'It starts with sk_, and its SHA-256 must be in the project’s secret_keys or secret_key_sha256.', { status });
  }
  const requestId = status >= 500 && headers.get('X-Request-Id');
  if (answer?.details) {
    return failure(answer.details.map(({ path, message }) => [...path, message].join(': ')).join('. '));
  }
  // A gateway's own errors, such as throttling, are not in our form.
  return failure(answer?.error ?? `The server answered with HTTP ${status}.`, answer?.suggestion ?? 'Try again shortly.', { requestId });
}

async function call(method, path, options) {
  const key = secretKey();
  try {
    return await send(key, method, path, options);
  } catch (error) {
    if (error.status === 401 && key === secretKey()) setSecretKey(null, error);
    throw error;
  }
}

// A gateway decodes the path, so a user id arrives whole only in the query string.
function aboutCustomer(method, user, path, { query, ...more } = {}) {
  return call(method, `customers/-${path}`, { query: { user_id: user, ...query }, ...more });
}

// Ids repeat across environments.
function aboutPurchase(purchase, path, body, idempotencyKey) {
  const query = purchase.environment && { environment: purchase.environment, trust: purchase.trust ?? 'apple' };
  return call('POST', `purchases/${encodeURIComponent(purchase.original_transaction_id)}${path}`, { query, body, idempotencyKey });
}

const page = (cursor) => ({ query: { cursor, limit: PAGE_SIZE } });
const grantPath = (entitlement) => `/grants/${encodeURIComponent(entitlement)}`;

export async function tryKey(key) {
  // A header cannot carry other characters, and fetch would report that as a network failure.
  if (!/^[!-~]+$/.test(key)) throw refusal({ status: 401 });
  return send(key, 'GET', 'project');
}

export const project = () => call('GET', 'project');
export const stores = () => call('GET', 'stores');
export const activity = (filter, cursor, limit = FEED_SIZE) => call('GET', 'activity', { query: { ...filter, cursor, limit } });
export const overview = (query) => call('GET', 'overview', { query });
export const refreshOverview = () => call('POST', 'overview/refresh');
export const lookup = (q) => call('GET', 'lookup', { query: { q } });
export const inspect = (proof, device) => call('POST', 'inspect', { query: { device_identifier: device }, body: proof });

export const customer = (user) => aboutCustomer('GET', user, '');
export const events = (user, cursor) => aboutCustomer('GET', user, '/timeline', page(cursor));
export const deliveries = (user, cursor) => aboutCustomer('GET', user, '/deliveries', page(cursor));
export const grant = (user, entitlement, body) => aboutCustomer('PUT', user, grantPath(entitlement), { body });
export const withdraw = (user, entitlement, body) => aboutCustomer('DELETE', user, grantPath(entitlement), { body });
export const adjustCredits = (user, body, idempotencyKey) => aboutCustomer('POST', user, '/credits', { body, idempotencyKey });
export const merge = (user, from) => aboutCustomer('POST', user, '/merge', { body: { from_user_id: from } });
export const deleteCustomer = (user) => aboutCustomer('POST', user, '/delete', { body: { confirm_user_id: user } });
export const replayEvent = (user, body) => aboutCustomer('POST', user, '/replay', { body });

export const transfer = (purchase, body) => aboutPurchase(purchase, '/transfer', body);
export const reverify = (purchase) => aboutPurchase(purchase, '/reverify');
export const atStore = (purchase, change, body, idempotencyKey) => aboutPurchase(purchase, `/${change}`, body, idempotencyKey);

export const failedDeliveries = (cursor) => call('GET', 'deliveries/failed', { query: { cursor } });
export const replayFailed = () => call('POST', 'deliveries/failed/replay');
export const replayNotification = (id) => call('POST', `notifications/${encodeURIComponent(id)}/replay`);
export const replayHistory = (body) => call('POST', 'notification-history', { body });
export const historyReplay = () => call('GET', 'notification-history');
