description: A pause begins when the paid month ends, and access returns by itself.
store: play_store
products:
  pro:monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro:monthly
  - pause: pro:monthly
    for: 2 months
    expect: {entitlements: [pro]}
  - wait_until: 2026-02-10
    expect: {entitlements: [], state: paused, record: {auto_resume_date: 2026-04-01}}
  - wait_until: 2026-04-02
    expect: {entitlements: [pro], state: active}
  - pause: pro:monthly
    for: 1 month
  - wait_until: 2026-05-10
  - resume: pro:monthly
    expect: {entitlements: [pro], record: {current_period_end: 2026-06-10}}
