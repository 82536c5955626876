description: On Google Play, access lasts through a trial and grace, stops on hold, and returns with the payment.
store: play_store
grace: 7 days
products:
  pro:monthly: {period: 1 month, intro: {period: 1 week}, entitlements: [pro]}
steps:
  - buy: pro:monthly
    expect: {http: 201, entitlements: [pro], record: {period_type: trial, current_period_end: 2026-01-08}}
  - wait_until: 2026-01-20
    expect: {entitlements: [pro], record: {current_period_end: 2026-02-08}}
  - billing: fails
  - wait_until: 2026-02-12
    expect: {entitlements: [pro], state: grace_period}
  - wait_until: 2026-02-20
    expect: {entitlements: [], state: billing_retry}
  - billing: works
    expect: {entitlements: [pro], state: active, record: {current_period_end: 2026-03-20}}
