description: Turning auto-renew off changes nothing until the period ends.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - wait: 5 days
  - cancel: pro.monthly
  - resume: pro.monthly
    expect: {record: {auto_renew_enabled: true}}
  - cancel: pro.monthly
  - wait_until: 2026-01-31T23:59:59Z
    expect: {entitlements: [pro], record: {auto_renew_enabled: false}}
  - wait: 1 second
    expect:
      entitlements: []
      record: {state: expired, expiration_intent: cancelled}
      events: [purchased, auto_renew_changed, auto_renew_changed, auto_renew_changed, expired]
