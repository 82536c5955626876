description: One of three bags of coins is refunded, which takes back a third of the coins. A reversal returns them.
products:
  coins100: {credits: {coins: 100}}
steps:
  - {buy: coins100, quantity: 3, expect: {balances: {coins: 300}}}
  - {refund: coins100, percent: 33.333, expect: {balances: {coins: 200}}}
  - {post: coins100, proof: receipt, expect: {balances: {coins: 200}}}
  - {reverse_refund: coins100, expect: {balances: {coins: 300}, events: [purchased, refunded, refund_reversed]}}
