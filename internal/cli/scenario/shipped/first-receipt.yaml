description: A first receipt with years of history does not announce every old renewal.
notifications: none
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
    proof: none
  - wait: 3 years
  - post: pro.monthly
    proof: receipt
    expect: {entitlements: [pro], purchases: 1, events: [purchased]}
