description: A purchase changes hands only once it has lapsed.
settings: {ownership: transfer_if_inactive}
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - {buy: pro.monthly, user: first}
  - post: pro.monthly
    user: second
    expect: {http: 409, status: none}
  - cancel: pro.monthly
  - wait: 35 days
  - post: pro.monthly
    user: second
    expect: {http: 201, status: expired}
  - buy: pro.monthly
    user: second
    expect: {entitlements: [pro], product: pro.monthly, owners: 1}
