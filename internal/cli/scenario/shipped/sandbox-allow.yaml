description: A sandbox purchase works, as App Review needs, but only for a day.
environment: sandbox
settings: {sandbox: allow, sandbox_limit: 1 day}
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.yearly
    expect: {entitlements: [pro], record: {environment: Sandbox}}
  - wait: 2 days
    expect: {entitlements: [], record: {withheld: sandbox_limit}}
