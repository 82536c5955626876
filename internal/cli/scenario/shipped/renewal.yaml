description: A subscription renews early, as Apple does, and access never breaks.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - note: Apple charges in the last day of the period. The running period still decides.
  - wait_until: 2026-01-31T20:00:00Z
    expect: {entitlements: [pro], record: {current_period_end: 2026-02-01}}
  - wait: 2 months
    expect: {entitlements: [pro], events: [purchased, renewed, renewed, renewed]}
