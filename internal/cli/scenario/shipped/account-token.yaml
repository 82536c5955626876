description: An appAccountToken names the owner with no post, and does not undo a later transfer.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
    app_account_token: &token 7E3FB20B-4CDB-47CC-936D-99D65F608138
    proof: none
    expect: {user: *token, entitlements: [pro]}
  - {post: pro.monthly, user: *token}
  - wait: 1 day
  - {post: pro.monthly, user: second}
  - wait: 40 days
    expect: {user: second, entitlements: [pro]}
  - expect: {user: *token, status: none}
