description: The period has ended and the grace date has not, so access goes on.
grace: 16 days
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - billing: fails
  - wait_until: 2026-02-10
    expect: {entitlements: [pro], status: active, state: grace_period, record: {grace_period_end: 2026-02-17}}
  - billing: works
    expect: {state: active, record: {current_period_end: 2026-03-01}}
  - billing: fails
  - wait_until: 2026-03-17
    expect: {entitlements: [], status: expired, state: billing_retry}
