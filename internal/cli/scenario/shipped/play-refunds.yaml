description: A part refund takes back its share of the coins, and a refund whose notification is lost is still found.
store: play_store
products:
  lifetime: {type: non_consumable, entitlements: [pro]}
  coins.100: {credits: {coins: 100}}
steps:
  - delivery: duplicate
  - {buy: coins.100, quantity: 3}
  - replay: coins.100
    expect: {balances: {coins: 300}}
  - refund: coins.100
    quantity: 1
    expect: {balances: {coins: 200}}
  - buy: lifetime
  - wait: 10 days
    expect: {entitlements: [pro], balances: {coins: 200}}
  - delivery: drop
  - refund: lifetime
  - wait: 1 day
    expect: {entitlements: [], state: revoked}
