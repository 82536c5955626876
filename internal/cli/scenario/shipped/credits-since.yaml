description: Coins that an earlier system paid out are recorded, and not credited again.
settings: {credits_since: 2026-02-01}
products:
  coins: {type: consumable, credits: {coins: 100}}
steps:
  - {buy: coins, proof: none}
  - wait: 2 months
  - request_refund: coins
  - decline_refund: coins
  - post: coins
  - buy: coins
    expect: {balances: {coins: 100}}
