description: A sandbox subscription's renewals do not restart sandbox_limit. Buying again does.
environment: sandbox
settings: {sandbox_limit: 10 days}
products:
  pro.weekly: {period: 1 week, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.weekly
  - wait: 22 days
    expect: {entitlements: [], record: {withheld: sandbox_limit}}
  - cancel: pro.weekly
  - wait: 10 days
  - buy: pro.weekly
    expect: {entitlements: [pro]}
