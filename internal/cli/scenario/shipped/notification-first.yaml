description: A notification comes before the post, and counts once the purchase is claimed.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
    proof: none
  - refund: pro.monthly
    expect: {status: none}
  - replay: pro.monthly
    expect: {entitlements: [], state: revoked}
