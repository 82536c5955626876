description: The receipt is older than the coins just paid for. With expect_transaction_id the app learns not to finish them yet.
notifications: none
products:
  coins: {type: consumable, credits: {coins: 100}}
steps:
  - {buy: coins, proof: receipt}
  - finish: coins
  - {buy: coins, proof: none}
  - replay: coins
    transaction: 1
    proof: receipt
    expect_transaction: 2
    expect: {http: 409, balances: {coins: 100}}
  - note: The app refreshes its receipt.
    post: coins
    proof: receipt
    expect_transaction: 2
    expect: {http: 201, balances: {coins: 200}}
