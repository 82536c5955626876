description: A renewal is never announced, and the app mends that when it next starts.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - delivery: drop
  - note: A deployment with Apple's credentials would find the renewal by itself. Scenarios run no scheduled job.
  - wait: 33 days
    expect: {entitlements: []}
  - post: pro.monthly
    expect: {entitlements: [pro], events: [purchased, renewed]}
