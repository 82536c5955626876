description: The server is down at a renewal, and Apple tries again until it is back.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - wait: 30 days
  - delivery: fail
  - wait: 2 days
    expect: {entitlements: []}
  - delivery: normal
  - wait: 1 day
    expect: {entitlements: [pro], events: [purchased, renewed]}
