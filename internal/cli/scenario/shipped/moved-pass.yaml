description: A pass moves to another user, who gets only the time that was not used.
products:
  season: {type: non_renewing, period: 90 days, entitlements: [season]}
steps:
  - {buy: season, user: first}
  - {buy: season, user: first}
  - wait: 100 days
  - post: season
    transaction: 1
    user: second
    expect: {entitlements: []}
  - post: season
    user: second
    expect: {entitlements: [season], record: {current_period_end: 2026-06-30}}
  - wait_until: 2026-07-01
    expect: {user: second, entitlements: []}
