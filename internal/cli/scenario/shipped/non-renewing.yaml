description: Passes take their length from the catalogue, stack end to end, and stay with the user.
products:
  season: {type: non_renewing, period: 3 months, entitlements: [season]}
steps:
  - buy: season
  - wait: 1 month
  - buy: season
    expect: {record: {current_period_start: 2026-04-01, current_period_end: 2026-07-01}}
  - note: The App Store restores no pass. A new device needs only the user id.
  - wait_until: 2026-06-30
    expect: {entitlements: [season], purchases: 2}
  - wait: 1 day
    expect: {entitlements: [], status: expired}
