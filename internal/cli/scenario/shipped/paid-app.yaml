description: A paid app becomes free. Those who bought it keep what they paid for, and one purchase serves one user.
settings:
  paid_app: {entitlements: [pro], bought_before: 2026-02-01}
steps:
  - download: early
  - wait: 2 months
  - download: late
  - {launch: app_transaction, account: early, expect: {entitlements: [pro]}}
  - {launch: app_transaction, account: late, expect: {http: 201, entitlements: []}}
  - wait: 1 day
  - note: The purchase moves with a newer proof, as any other does.
    launch: receipt
    account: early
    user: friend
    expect: {entitlements: [pro]}
  - expect: {user: early, entitlements: []}
