description: The device posts the proof that it held before the refund, and gains nothing.
products:
  lifetime: {type: non_consumable, entitlements: [pro]}
steps:
  - buy: lifetime
  - wait: 2 days
  - note: The refund comes under a transaction id that is already stored, and is no duplicate.
    refund: lifetime
    reason: app_issue
    expect: {state: revoked, record: {revocation_reason: app_issue, revocation_date: 2026-01-03}}
  - replay: lifetime
    expect: {http: 201, entitlements: []}
  - replay: lifetime
    proof: receipt
    expect: {http: 201, entitlements: [], events: [purchased, refunded]}
