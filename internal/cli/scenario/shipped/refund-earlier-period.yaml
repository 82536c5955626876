description: Refunding an earlier period leaves the current one active.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - wait: 40 days
  - refund: pro.monthly
    transaction: 1
    expect: {entitlements: [pro], state: active, events: [purchased, renewed, refunded]}
