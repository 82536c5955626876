description: With user tokens on, only the user who is signed in can claim a purchase.
settings: {user_tokens: true}
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.yearly
    signed_in_as: nobody
    expect: {http: 401, status: none}
  - post: pro.yearly
    signed_in_as: another
    expect: {http: 401, status: none}
  - post: pro.yearly
    expect: {http: 201, entitlements: [pro]}
