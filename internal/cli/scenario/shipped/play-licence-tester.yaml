description: A licence tester's purchase is in the sandbox. Its month takes five minutes, and it renews six times.
store: play_store
environment: sandbox
products:
  pro:monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro:monthly
    expect: {entitlements: [pro], record: {environment: Sandbox, current_period_end: "2026-01-01T00:05:00.000Z"}}
  - wait: 34 minutes
    expect: {entitlements: [pro]}
  - wait: 2 minutes
    expect: {entitlements: [], events: [purchased, renewed, renewed, renewed, renewed, renewed, renewed, expired]}
