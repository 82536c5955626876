// An app that buys with the real cordova-plugin-purchase. Only the web view and the plugin's native half are stand-ins.
// Usage: node app.cjs sk1|sk2|play VALIDATOR_URL DEVICE_URL USER PRODUCT...
// It orders the first product, and the store approves all of them together. It prints what the app then knows.
const fs = require('node:fs');
const vm = require('node:vm');

const [mode, validator, deviceURL, user, ...products] = process.argv.slice(2);
const result = { finished: 0, sent: 0 };

// The plugin can default to a hosted validator, so nothing but the test's own servers may be reached.
function request(url, options) {
  if (new URL(url).hostname !== '127.0.0.1') throw new Error(`refusing to call ${url}`);
  return fetch(url, options);
}
const device = async (path) => (await request(deviceURL + path)).json();

class XMLHttpRequest {
  headers = {};
  open(method, url) { Object.assign(this, { method, url }); }
  setRequestHeader(name, value) { this.headers[name] = value; }
  async send(body) {
    result.sent++;
    const response = await request(this.url, { method: this.method, headers: this.headers, body });
    Object.assign(this, { status: response.status, responseText: await response.text(), readyState: 4 });
    this.onreadystatechange();
  }
}

function report() {
  const { store } = window.CdvPurchase;
  result.owned = products.filter((id) => store.owned(id));
  result.entitlements = store.verifiedReceipts[0]?.nativeTransactions[0].customer.entitlements;
  process.stdout.write(JSON.stringify(result), () => process.exit());
}

let playListener;
const price = { price: '$1', priceMicros: 1e6, currency: 'USD', countryCode: 'US' };
const native = {
  load: ([ids]) => [ids.map((id) => ({ id, title: id, description: id, ...price })), []],
  appStoreReceipt: async () => [await device('/receipt'), 'com.example.app', '1.0', 1, ''],
  async purchase([, , token]) {
    const bought = [];
    for (const product of products) bought.push(await device(`/buy?product=${product}&token=${token}`));
    const bridge = mode === 'sk2' ? window.storekit2 : window.storekit;
    bought.forEach(({ id, jws }, i) => bridge.transactionUpdated(
      'PaymentTransactionStatePurchased', undefined, undefined, id, products[i], undefined, id, String(Date.now()), undefined,
      ...(mode === 'sk2' ? [undefined, jws] : [])));
  },
  finishTransaction() { if (++result.finished === products.length) report(); },

  getAvailableProducts: ([ids]) => ids.map((productId) => ({ productId, title: productId, price: '$1', price_amount_micros: 1e6, price_currency_code: 'USD' })),
  getPurchases: () => playListener({ type: 'setPurchases', data: { purchases: [] } }),
  async buy([productId]) {
    const google = { orderId: 'GPA.1', packageName: 'com.example.android', productId, purchaseTime: Date.now(), purchaseToken: await device(`/play?product=${productId}`) };
    const purchase = { ...google, productIds: [productId], getPurchaseState: 1, purchaseState: 0, acknowledged: false, signature: 'c2ln', receipt: JSON.stringify(google) };
    playListener({ type: 'purchasesUpdated', data: { purchases: [purchase] } });
  },
  consumePurchase: () => native.finishTransaction(),
  acknowledgePurchase: () => native.finishTransaction(),
};

const stored = new Map();
const window = {
  XMLHttpRequest, setTimeout, clearTimeout, setInterval, clearInterval,
  console: { log() {}, warn: console.error, error: console.error },
  document: { addEventListener() {} },
  localStorage: { getItem: (key) => stored.get(key) ?? null, setItem: (key, value) => stored.set(key, value) },
  CdvPurchaseStoreKit2: { installed: mode === 'sk2' },
  cordova: {
    platformId: mode === 'play' ? 'android' : 'ios',
    async exec(succeed, _fail, _plugin, action, args) {
      if (action === 'setListener') playListener = succeed;
      else {
        const answer = await native[action]?.(args);
        succeed?.(answer);
      }
    },
  },
};
window.window = window;
vm.runInNewContext(fs.readFileSync(require.resolve('cordova-plugin-purchase/www/store.js'), 'utf8'), window);

setTimeout(async () => {
  const { store, Platform, ProductType } = window.CdvPurchase;
  const platform = mode === 'play' ? Platform.GOOGLE_PLAY : Platform.APPLE_APPSTORE;
  const types = { coins: ProductType.CONSUMABLE, gems: ProductType.CONSUMABLE, lifetime: ProductType.NON_CONSUMABLE };
  store.register(products.map((id) => ({ id, platform, type: types[id] ?? ProductType.PAID_SUBSCRIPTION })));

  // These are the lines that docs/app.md gives.
  store.validator = validator;
  store.applicationUsername = user;
  store.obfuscator = 'uuid';
  store.when().approved((transaction) => transaction.verify()).verified((receipt) => receipt.finish());

  store.when().unverified(({ payload }) => {
    result.refusal = payload.message;
    report();
  });
  const ready = new Promise((resolve) => store.when().receiptsVerified(resolve));
  await store.initialize([platform]);
  await ready;
  result.sent = 0;
  await store.get(products[0]).getOffer().order();
});
