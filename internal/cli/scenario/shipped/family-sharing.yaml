description: A family member gets access of their own, and loses it when sharing stops.
products:
  pro.monthly: {period: 1 month, family_sharing: true, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - share_with: member
  - post: pro.monthly
    account: member
    expect: {entitlements: [pro], record: {ownership_type: family_shared}}
  - wait: 40 days
  - stop_sharing: member
    expect: {user: member, entitlements: [], state: revoked, events: [purchased, renewed, revoked]}
  - expect: {entitlements: [pro]}
