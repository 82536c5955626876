description: A renewal date is moved for one subscriber, and then for all.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - extend: pro.monthly
    days: 7
    expect: {record: {current_period_end: 2026-02-08}}
  - extend_all: pro.monthly
    days: 3
    expect: {record: {current_period_end: 2026-02-11}, events: [purchased, extended, extended]}
  - note: Apple allows two extensions a year.
    extend_all: pro.monthly
    days: 3
    expect: {record: {current_period_end: 2026-02-11}}
