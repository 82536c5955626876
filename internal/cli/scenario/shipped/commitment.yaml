description: A 12-month commitment is cancelled in its second month. Billing and access go on to the twelfth.
products:
  pro.yearly: {period: 1 year, price: 49.99, monthly_price: 4.99, entitlements: [pro]}
steps:
  - buy: pro.yearly
    commitment: true
    expect: {record: {billing_plan: monthly, current_period_end: 2026-02-01, commitment_end: 2027-01-01, commitment_renews: true}}
  - wait: 40 days
  - cancel: pro.yearly
    expect: {events: [purchased, renewed, commitment_changed], record: {auto_renew_enabled: true, commitment_renews: false}}
  - wait_until: 2026-12-15
    expect: {entitlements: [pro], record: {auto_renew_enabled: false}}
  - {wait_until: 2027-01-02, expect: {state: expired}}
