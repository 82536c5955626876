description: An upgrade starts at once, a deferred downgrade waits for the paid time, and an add-on comes and goes.
store: play_store
products:
  pro:monthly: {period: 1 month, entitlements: [pro]}
  gold:monthly: {period: 1 month, price: 9.99, entitlements: [pro, gold]}
  news:monthly: {period: 1 month, price: 1.99, entitlements: [news]}
steps:
  - buy: pro:monthly
  - wait: 10 days
  - buy: gold:monthly
    replacing: pro:monthly
    mode: charge_prorated_price
    expect: {entitlements: [gold, pro], product: "gold:monthly", record: {current_period_end: 2026-02-01}}
  - wait: 10 days
  - buy: pro:monthly
    replacing: gold:monthly
    mode: deferred
    expect: {entitlements: [gold, pro], record: {auto_renew_enabled: true}}
  - wait_until: 2026-02-02
    expect: {entitlements: [pro], events: [purchased, product_changed, auto_renew_changed, product_changed]}
  - buy: pro:monthly
    replacing: pro:monthly
    mode: keep_existing
    add_ons: ["news:monthly"]
    expect: {entitlements: [news, pro], events: [purchased, product_changed, auto_renew_changed, product_changed, purchased]}
  - note: The first token has been replaced, and gives another user nothing.
    post: pro:monthly
    transaction: 1
    user: another
    expect: {entitlements: []}
  - expect: {entitlements: [news, pro]}
  - buy: pro:monthly
    replacing: pro:monthly
    mode: keep_existing
    expect: {entitlements: [news, pro]}
  - wait_until: 2026-03-10
    expect: {entitlements: [pro]}
