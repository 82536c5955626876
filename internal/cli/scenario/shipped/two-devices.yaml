description: An app with no accounts. A phone and a Mac post under their own ids, and both have access.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - {buy: pro.monthly, user: mac, proof: receipt, anonymous: true}
  - wait: 1 day
  - {post: pro.monthly, user: phone, proof: receipt, anonymous: true}
  - replay: pro.monthly
    user: mac
    proof: receipt
    anonymous: true
    expect: {http: 201, entitlements: [pro], product: pro.monthly, owners: 2}
  - wait: 2 months
    expect: {user: phone, entitlements: [pro]}
