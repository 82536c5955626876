description: While Google's API is down a subscriber keeps access, and a new purchase is taken once it is back.
store: play_store
products:
  pro:monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro:monthly
  - wait_until: 2026-01-31T22:00:00Z
  - outage: begins
  - buy: pro:monthly
    account: newcomer
    expect: {http: 503, entitlements: []}
  - wait: 6 hours
    expect: {entitlements: [pro]}
  - outage: ends
  - post: pro:monthly
    account: newcomer
    expect: {http: 201, entitlements: [pro]}
  - wait: 1 week
    expect: {entitlements: [pro], record: {current_period_end: 2026-03-01}}
  - expect: {user: newcomer, entitlements: [pro]}
