description: A customer who cancels an installment plan pays, and has access, until the commitment ends.
store: play_store
products:
  pro:installments: {period: 1 month, installments: 3, entitlements: [pro]}
steps:
  - buy: pro:installments
    expect: {entitlements: [pro], record: {current_period_end: 2026-02-01}}
  - wait: 10 days
  - cancel: pro:installments
  - wait_until: 2026-03-31
    expect: {entitlements: [pro], events: [purchased, renewed, renewed], record: {current_period_end: 2026-04-01}}
  - wait_until: 2026-04-02
    expect: {entitlements: [], events: [purchased, renewed, renewed, expired]}
