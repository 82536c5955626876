description: Introductory, promotional, offer-code and win-back periods each show in the answer.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, intro: {price: 0.99}, entitlements: [pro]}
  max.monthly: {period: 1 month, group: plans, level: 1, entitlements: [pro, max]}
steps:
  - buy: pro.monthly
    expect: {record: {period_type: introductory, price: 990}}
  - buy: pro.monthly
    offer: {type: promotional, id: loyal, price: 1.99}
  - wait: 35 days
    expect: {record: {period_type: promotional, offer_id: loyal}}
  - buy: max.monthly
    offer: {type: offer_code, id: spring}
    expect: {record: {period_type: offer_code, offer_id: spring}}
  - buy: pro.monthly
    offer: {type: promotional, id: stay, price: 1.99}
  - cancel: max.monthly
  - wait: 3 months
  - buy: pro.monthly
    offer: {type: win_back, id: return, price: 0.99}
    expect: {entitlements: [pro], record: {period_type: win_back, offer_id: return}}
