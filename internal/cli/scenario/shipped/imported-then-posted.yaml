description: A purchase is imported by its id. The proof that the device already had still claims it for another user id.
notifications: none
products:
  pro.yearly: {period: 1 year, entitlements: [pro]}
steps:
  - {buy: pro.yearly, proof: none}
  - wait: 1 month
  - import: pro.yearly
    user: old-id
    expect: {entitlements: [pro]}
  - replay: pro.yearly
    user: new-id
    expect: {http: 201, entitlements: [pro], product: pro.yearly, owners: 1}
