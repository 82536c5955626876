description: Up to ten users share a purchase, and a refund reaches them all.
settings: {ownership: share}
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
steps:
  - {buy: pro.yearly, user: first}
  - {post: pro.yearly, user: second}
  - race: pro.yearly
    users: [u3, u4, u5, u6, u7, u8, u9, u10, u11]
    expect: {product: pro.yearly, owners: 10}
  - refund: pro.yearly
  - expect: {user: first, state: revoked}
  - expect: {user: second, state: revoked}
