// Runs the TypeScript sample against a server, with a stand-in for expo-iap that holds the purchases on standard input.
const fs = require('node:fs');
const ts = require('typescript');

const [file, base, publicKey, userId, ...offlineAt] = process.argv.slice(2);
const result = { finished: [], errors: [] };
const expoIap = {
  initConnection: async () => true,
  purchaseUpdatedListener: () => ({ remove() {} }),
  getAvailablePurchases: async () => JSON.parse(fs.readFileSync(0, 'utf8')),
  finishTransaction: async ({ purchase }) => result.finished.push(purchase.id),
};
const sample = {};
const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
new Function('require', 'exports', ts.transpile(fs.readFileSync(file, 'utf8'), compilerOptions))(() => expoIap, sample);
sample.connect({
  base, publicKey, userId, anonymous: false, consumables: [],
  onCustomer(customer) {
    result.entitlements = customer.entitlements;
    result.offline = offlineAt.map((time) => sample.unexpired(customer, Date.parse(time)).join());
  },
  onError: (error) => result.errors.push(error.code ?? String(error)),
}).then(() => console.log(JSON.stringify(result)));
