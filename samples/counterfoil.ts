// For Expo. With react-native-iap, change the import: the names are the same from its version 14.
import { finishTransaction, getAvailablePurchases, initConnection, purchaseUpdatedListener, type Purchase } from 'expo-iap';

export interface Customer {
  entitlements: string[];
  subscriptions: { entitlements: string[]; current_period_end: string | null; grace_period_end?: string }[];
  grants: { entitlement: string; expires_date: string | null }[];
  balances: { name: string; amount: number; environment: string }[];
}

/** What a saved answer still unlocks. Each end is given three more days, in case it has been renewed since. */
export function unexpired(customer: Customer, now = Date.now()): string[] {
  const runs = (end: string | null) => !end || Date.parse(end) >= now - 3 * 24 * 3600 * 1000;
  const bought = customer.subscriptions.filter((s) => runs(s.grace_period_end ?? s.current_period_end)).flatMap((s) => s.entitlements);
  const granted = customer.grants.filter((g) => runs(g.expires_date)).map((g) => g.entitlement);
  return [...new Set([...bought, ...granted])].sort();
}

export interface Options {
  base: string;
  publicKey: string;
  userId: string;
  /** True if userId names the install, and no account. */
  anonymous: boolean;
  consumables: string[];
  /** Returns a JWT for the user, if the project sets user_tokens. */
  userToken?: () => Promise<string>;
  /** Unlock by customer.entitlements, and save the customer. At launch and after an error, unlock by unexpired(saved). */
  onCustomer: (customer: Customer) => void;
  /** The customer may still have paid, so never show this as a failed purchase. */
  onError: (error: unknown) => void;
}

export class Refusal extends Error {
  constructor(readonly code: string | undefined, message: string) {
    super(message);
  }
}

/** Call this at launch, and again when the user changes. Call refresh() when the app returns to the foreground. */
export async function connect(options: Options) {
  const { base, publicKey, userId, anonymous, onCustomer, onError } = options;

  async function send<Answer>(path: string, body?: object): Promise<Answer> {
    const token = await options.userToken?.();
    const response = await fetch(`${base}/v1/${path}`, {
      method: body ? 'POST' : 'GET',
      headers: { 'Content-Type': 'application/json', ...(token ? { Authorization: `Bearer ${token}` } : {}) },
      body: body && JSON.stringify(body),
    });
    const answer = await response.json();
    if (response.status !== (body ? 201 : 200)) throw new Refusal(answer.code, JSON.stringify(answer));
    return answer;
  }

  async function record(purchase: Purchase) {
    if (purchase.purchaseState === 'pending') return;
    try {
      // The server finds the proof in the object, for either store.
      const body = { purchase_token: purchase, user_id: userId, anonymous };
      onCustomer((await send<{ customer: Customer }>(`receipts/${publicKey}`, body)).customer);
    } catch (error) {
      // Another user's purchase is stored too, so it is safe to finish. Any other stays unfinished, and comes again.
      if (!(error instanceof Refusal && error.code === 'PURCHASE_OWNED_BY_ANOTHER_USER')) throw error;
      onError(error);
    }
    await finishTransaction({ purchase, isConsumable: options.consumables.includes(purchase.productId) });
  }

  async function refresh() {
    const purchases = await getAvailablePurchases().catch((error: unknown) => {
      onError(error);
      return [];
    });
    for (const purchase of purchases) await record(purchase).catch(onError);
    await send<Customer>(`subscriptions/${publicKey}/-?user_id=${encodeURIComponent(userId)}`).then(onCustomer, onError);
  }

  const listener = purchaseUpdatedListener((purchase) => void record(purchase).catch(onError));
  await initConnection().catch(onError);
  await refresh();
  return { refresh, stop: () => listener.remove() };
}
