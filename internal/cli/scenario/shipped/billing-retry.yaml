description: Without a grace period, a failed charge ends access while Apple keeps trying.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - billing: fails
  - wait_until: 2026-02-10
    expect: {entitlements: [], state: billing_retry, record: {expiration_intent: billing_error}}
  - note: A late recovery starts a new cycle.
    billing: works
    expect: {entitlements: [pro], record: {current_period_end: 2026-03-10}}
  - billing: fails
  - wait: 3 months
    expect: {state: expired, events: [purchased, billing_issue, renewed, billing_issue, expired]}
