description: Support gives a week, and then the money back without taking access away.
store: play_store
products:
  pro:monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro:monthly
  - extend: pro:monthly
    days: 7
    expect: {events: [purchased, extended], record: {current_period_end: 2026-02-08}}
  - refund: pro:monthly
    keep_access: true
  - wait_until: 2026-02-07
    expect: {entitlements: [pro], state: active}
  - wait_until: 2026-02-09
    expect: {entitlements: [pro], record: {current_period_end: 2026-03-08}}
  - refund: pro:monthly
    expect: {entitlements: [], state: revoked}
