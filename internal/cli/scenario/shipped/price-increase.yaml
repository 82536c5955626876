description: One price rise is accepted. The next is not, and ends the subscription.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - raise_price: pro.monthly
    price: 6.99
    needs_consent: true
    expect: {record: {price_consent: pending}}
  - accept_price: pro.monthly
    expect: {record: {price_consent: accepted}}
  - wait: 35 days
    expect: {record: {price: 6990}}
  - raise_price: pro.monthly
    price: 9.99
    needs_consent: true
  - cancel: pro.monthly
  - wait: 1 month
    expect: {entitlements: [], record: {expiration_intent: price_increase}}
