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

export const secretKey = () => key;

/** Signs in, or with null signs out, and tells the page. */
export function setSecretKey(next, reason) {
  key = next;
  withStorage((storage) => (next ? storage.setItem(ITEM, next) : storage.removeItem(ITEM)));
  dispatchEvent(new CustomEvent('sessionchange', { detail: reason }));
}
