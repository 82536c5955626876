description: A pending purchase gives nothing until it is paid for, and then needs no second post.
store: play_store
products:
  lifetime: {type: non_consumable, entitlements: [pro]}
  coins.100: {credits: {coins: 100}}
steps:
  - buy: lifetime
    pending: true
    expect: {http: 201, entitlements: []}
  - {buy: coins.100, pending: true}
  - wait: 2 days
  - pay: lifetime
    expect: {entitlements: [pro]}
  - abandon: coins.100
  - wait: 1 week
    expect: {entitlements: [pro], balances: {coins: 0}}
