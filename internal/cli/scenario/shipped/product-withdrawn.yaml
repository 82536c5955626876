description: A product goes off sale, and its subscriptions end with their periods.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - withdraw: pro.monthly
    expect: {entitlements: [pro]}
  - wait: 35 days
    expect: {entitlements: [], record: {expiration_intent: product_unavailable}}
