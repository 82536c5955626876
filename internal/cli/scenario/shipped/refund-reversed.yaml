description: Apple declines one refund, grants another, and takes it back.
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.yearly
  - wait: 3 days
  - request_refund: pro.yearly
  - decline_refund: pro.yearly
    expect: {entitlements: [pro], events: [purchased]}
  - wait: 3 days
  - refund: pro.yearly
  - wait: 3 days
  - reverse_refund: pro.yearly
  - resend: REFUND
    expect: {entitlements: [pro], events: [purchased, refunded, refund_reversed]}
