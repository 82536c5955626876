description: A member of a group has a transaction of their own, and loses it when the buyer takes the seat back.
products:
  team.monthly: {period: 1 month, entitlements: [pro]}
steps:
  - {buy: team.monthly, seats: 3, account: buyer}
  - invite: member
    product: team.monthly
    account: buyer
    expect: {user: member, entitlements: [pro], record: {ownership_type: assigned, price: 0}}
  - {wait: 40 days, expect: {user: member, entitlements: [pro]}}
  - remove_member: member
    product: team.monthly
    account: buyer
    expect: {user: member, entitlements: [], events: [purchased, renewed, revoked]}
  - expect: {user: buyer, entitlements: [pro], record: {seats: 3}}
