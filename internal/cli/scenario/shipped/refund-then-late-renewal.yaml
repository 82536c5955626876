description: DID_RENEW arrives after REFUND, and is replayed, and the period stays revoked.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - delivery: hold
  - wait: 35 days
  - refund: pro.monthly
  - release: reversed
    expect: {entitlements: [], state: revoked}
  - resend: DID_RENEW
    expect: {entitlements: [], state: revoked, events: [purchased, renewed, refunded]}
