description: A receipt writes an upgrade as a cancellation, and it is no refund.
notifications: none
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
  max.monthly: {period: 1 month, group: plans, level: 1, entitlements: [pro, max]}
steps:
  - buy: pro.yearly
    proof: receipt
  - wait: 10 days
  - buy: max.monthly
    proof: receipt
    expect: {entitlements: [max, pro], events: [purchased, product_changed]}
