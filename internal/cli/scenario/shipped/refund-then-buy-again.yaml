description: A product is refunded and then bought again, and is active.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
  themes: {type: non_consumable, entitlements: [themes]}
steps:
  - buy: pro.monthly
  - buy: themes
  - wait: 3 days
  - refund: pro.monthly
  - refund: themes
    expect: {entitlements: [], status: revoked}
  - wait: 3 days
  - buy: pro.monthly
  - buy: themes
    expect: {entitlements: [pro, themes], status: active}
