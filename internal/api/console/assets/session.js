// Holds the secret key for as long as this tab lives.

// Deployments can share an origin, under different stages.
const ITEM = `counterfoil key ${new URL('.', import.meta.url).pathname}`;

// A browser that blocks storage throws. The key then lasts until the page is reloaded.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let key = withStorage((storage) => storage.getItem(ITEM));

// Each role may do all that those before it may.
const ROLES = ['read', 'support', 'admin'];
let role = null;

export const secretKey = () => key;

export const knowsRole = () => role !== null;

/** Whether to offer what needs this role. The server checks for itself. */
export const may = (needed) => ROLES.indexOf(role) >= ROLES.indexOf(needed);

export function setRole(next) {
  role = next;
}

/** Signs in, or with null signs out, and tells the page. */
export function setSecretKey(next, reason) {
  key = next;
  if (!next) role = null;
  withStorage((storage) => (next ? storage.setItem(ITEM, next) : storage.removeItem(ITEM)));
  dispatchEvent(new CustomEvent('sessionchange', { detail: reason }));
}
