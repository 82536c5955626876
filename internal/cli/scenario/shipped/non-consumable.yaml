description: A non-consumable never ends, and a restored copy is the same purchase.
products:
  lifetime: {type: non_consumable, entitlements: [pro]}
steps:
  - buy: lifetime
  - wait: 10 years
  - restore: lifetime
    proof: receipt
    expect: {entitlements: [pro], purchases: 1, record: {current_period_end: ""}, events: [purchased]}
