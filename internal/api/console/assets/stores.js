// What each store is called.

const STORES = {
  app_store: { name: 'App Store', company: 'Apple' },
  play_store: { name: 'Google Play', company: 'Google' },
};

export const STORE_IDS = Object.keys(STORES);

// The first release stored the App Store's events with no store.
const storeOf = (thing) => STORES[thing.store || 'app_store'] ?? { name: thing.store, company: thing.store };

export const storeName = (thing) => storeOf(thing).name;

/** Who is asked about a purchase. */
export const company = (thing) => storeOf(thing).company;

export const isPlay = (thing) => thing.store === 'play_store';
