description: Five seats are bought, three are added, and those three are refunded. The buyer keeps the rest.
products:
  team.monthly: {period: 1 month, price: 10, entitlements: [pro]}
steps:
  - {buy: team.monthly, seats: 5, expect: {record: {seats: 5, price: 50000}}}
  - wait: 10 days
  - {add_seats: team.monthly, seats: 3, expect: {record: {seats: 8}}}
  - {refund_seats: team.monthly, seats: 1, expect: {entitlements: [pro], record: {seats: 7}}}
  - {refund_seats: team.monthly, seats: 2, expect: {entitlements: [pro], state: active, record: {seats: 5, price: 50000}}}
  - wait: 1 month
    expect: {record: {seats: 5}, events: [purchased, seats_added, refunded, refunded, renewed]}
