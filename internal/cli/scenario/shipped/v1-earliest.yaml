description: Version 1 notifications in the earliest shape carry a renewal, an upgrade and a refund.
notifications: v1-earliest
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
  max.monthly: {period: 1 month, group: plans, level: 1, entitlements: [pro, max]}
steps:
  - buy: pro.monthly
    proof: receipt
  - wait: 40 days
    expect: {entitlements: [pro]}
  - buy: max.monthly
    proof: none
    expect: {entitlements: [max, pro]}
  - wait: 3 days
  - refund: max.monthly
  - resend: INTERACTIVE_RENEWAL
    expect: {state: revoked, events: [purchased, renewed, product_changed, refunded]}
