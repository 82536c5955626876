description: A yearly plan is replaced by a monthly one of a higher tier, and ends with the month.
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
  max.monthly: {period: 1 month, group: plans, level: 1, entitlements: [pro, max]}
steps:
  - buy: pro.yearly
  - wait: 10 days
  - buy: max.monthly
    expect: {entitlements: [max, pro], purchases: 1}
  - cancel: max.monthly
  - wait: 1 month
    expect:
      entitlements: []
      state: expired
      events: [purchased, product_changed, auto_renew_changed, expired]
