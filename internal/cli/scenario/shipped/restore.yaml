description: A restore gives the same period a new transaction id, and is no second purchase.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - wait: 3 days
  - restore: pro.monthly
    expect: {entitlements: [pro], purchases: 1, events: [purchased]}
  - refund: pro.monthly
    expect: {entitlements: []}
