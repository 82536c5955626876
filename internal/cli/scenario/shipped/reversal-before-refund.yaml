description: The reversal of an old period's refund overtakes the refund, and still stands.
products:
  pro.monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - wait: 100 days
  - delivery: hold
  - {refund: pro.monthly, transaction: 1}
  - {reverse_refund: pro.monthly, transaction: 1}
  - release: reversed
    expect: {entitlements: [pro], events: [purchased, renewed, renewed, renewed]}
