description: A customer who subscribes again in the Play Store, without opening the app, has access and is not refunded.
store: play_store
products:
  pro:monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro:monthly
  - cancel: pro:monthly
    expect: {entitlements: [pro], record: {auto_renew_enabled: false}}
  - wait_until: 2026-02-15
    expect: {entitlements: [], state: expired}
  - buy: pro:monthly
    outside_app: true
    expect: {entitlements: [pro]}
  - wait: 1 week
    expect: {entitlements: [pro], record: {current_period_end: 2026-03-15}}
