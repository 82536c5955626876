description: One user buys from both stores, and keeps access while either is paid for.
products:
  pro.monthly: {period: 1 month, entitlements: [pro]}
  pro:yearly: {period: 1 year, entitlements: [pro]}
  coins.100: {credits: {coins: 100}}
steps:
  - buy: pro.monthly
  - buy: coins.100
  - cancel: pro.monthly
  - wait: 20 days
  - {buy: "pro:yearly", store: play_store}
  - buy: coins.100
    store: play_store
    expect: {entitlements: [pro], purchases: 2, balances: {coins: 200}}
  - wait: 20 days
    expect: {entitlements: [pro], product: pro.monthly, state: expired}
  - refund: pro:yearly
    store: play_store
    expect: {entitlements: [], balances: {coins: 200}}
