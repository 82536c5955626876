description: A yearly plan is upgraded and then refunded, and nothing old brings it back.
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
  max.monthly: {period: 1 month, group: plans, level: 1, entitlements: [pro, max]}
steps:
  - buy: pro.yearly
    expect: {entitlements: [pro]}
  - wait: 40 days
  - buy: max.monthly
    expect: {entitlements: [max, pro], record: {current_period_end: 2026-03-10}}
  - wait: 5 days
  - refund: max.monthly
    expect: {entitlements: [], status: revoked}
  - wait: 1 day
  - note: The yearly plan's signed expiry is still ten months away.
    replay: pro.yearly
    expect: {entitlements: [], status: revoked}
  - wait: 3 days
  - reverse_refund: max.monthly
    expect:
      entitlements: [max, pro]
      events: [purchased, product_changed, refunded, refund_reversed]
