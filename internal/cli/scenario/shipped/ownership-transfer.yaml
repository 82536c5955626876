description: A second user takes a purchase with fresh proof, and old proof cannot take it back.
settings: {ownership: transfer}
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
steps:
  - {buy: pro.yearly, user: first}
  - wait: 3 days
  - post: pro.yearly
    user: second
    expect: {entitlements: [pro], events: [transferred]}
  - replay: pro.yearly
    user: first
    expect: {http: 409, status: none, events: [purchased, transferred]}
