description: A purchase stays with its first owner.
settings: {ownership: keep}
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
steps:
  - {buy: pro.yearly, user: first}
  - wait: 3 days
  - post: pro.yearly
    user: second
    expect: {http: 409, status: none}
  - expect: {user: first, entitlements: [pro]}
