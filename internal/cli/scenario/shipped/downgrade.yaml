description: A downgrade waits for the renewal, and shows in the answer meanwhile.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
  max.monthly: {period: 1 month, group: plans, level: 1, entitlements: [pro, max]}
steps:
  - buy: max.monthly
  - wait: 10 days
  - buy: pro.monthly
    expect: {entitlements: [max, pro], record: {renews_into: pro.monthly}}
  - wait_until: 2026-01-31T23:00:00Z
    expect: {entitlements: [max, pro]}
  - wait: 1 hour
    expect: {entitlements: [pro], events: [purchased, auto_renew_changed, product_changed]}
