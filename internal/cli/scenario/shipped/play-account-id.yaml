description: With the user id as the obfuscated account id, a notification alone delivers the purchase.
store: play_store
products:
  pro:monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro:monthly
    account_id: user_123
    proof: none
    expect: {user: user_123, entitlements: [pro], events: [purchased]}
  - note: Google would have refunded it by now, had it not been acknowledged.
    wait: 40 days
    expect: {user: user_123, entitlements: [pro], events: [purchased, renewed]}
