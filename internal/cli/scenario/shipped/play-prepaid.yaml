description: Topping up a prepaid plan adds to the time that is left.
store: play_store
products:
  pro:prepaid: {period: 1 month, prepaid: true, entitlements: [pro]}
steps:
  - buy: pro:prepaid
  - wait: 20 days
  - buy: pro:prepaid
    expect: {entitlements: [pro]}
  - wait_until: 2026-02-28
    expect: {entitlements: [pro]}
  - wait_until: 2026-03-02
    expect: {entitlements: [], status: expired, events: [purchased, purchased, expired]}
