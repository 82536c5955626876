description: A trial ends introductory eligibility in its group, for good.
products:
  pro.monthly: {period: 1 month, group: plans, intro: {period: 1 week}, entitlements: [pro]}
steps:
  - expect: {intro_offer_eligibility: {plans: true}, status: none}
  - buy: pro.monthly
    expect: {record: {period_type: trial, current_period_end: 2026-01-08}, intro_offer_eligibility: {plans: false}}
  - wait: 3 months
    expect: {entitlements: [pro], record: {period_type: ""}, intro_offer_eligibility: {plans: false}}
