description: A lapsed customer pays again under a new account, and that account has it.
settings: {ownership: transfer_if_inactive}
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - {buy: pro.monthly, user: old}
  - cancel: pro.monthly
  - wait: 2 months
  - buy: pro.monthly
    user: new
    proof: receipt
    expect: {http: 201, entitlements: [pro], product: pro.monthly, owners: 1}
  - post: pro.monthly
    user: old
    expect: {http: 409, entitlements: []}
