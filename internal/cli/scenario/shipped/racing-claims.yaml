description: Ten posts for one purchase arrive at once, and leave one owner and one event.
settings: {ownership: keep}
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
  lifetime: {type: non_consumable, entitlements: [pro]}
steps:
  - {buy: pro.yearly, proof: none}
  - race: pro.yearly
    users: [one, one, one, one, one, one, one, one, one, one]
    expect: {user: one, entitlements: [pro], events: [purchased]}
  - {buy: lifetime, proof: none}
  - race: lifetime
    users: [u1, u2, u3, u4, u5, u6, u7, u8, u9, u10]
    expect: {product: lifetime, owners: 1}
