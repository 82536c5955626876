description: Coins are credited once, times quantity, and taken back on a refund.
products:
  coins.100: {credits: {coins: 100}}
steps:
  - delivery: duplicate
  - buy: coins.100
    quantity: 3
  - replay: coins.100
    expect: {balances: {coins: 300}, purchases: 0}
  - post: coins.100
    user: another
    expect: {http: 409, balances: {coins: 0}}
  - finish: coins.100
  - buy: coins.100
  - refund: coins.100
    transaction: 1
    expect: {balances: {coins: 100}}
