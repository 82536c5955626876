description: A deleted customer's subscription renews. They stay deleted until they post it again.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - {buy: pro.monthly, user: 7e3fb20b-4cdb-47cc-936d-99d65f608138, app_account_token: 7e3fb20b-4cdb-47cc-936d-99d65f608138}
  - delete: 7e3fb20b-4cdb-47cc-936d-99d65f608138
  - wait: 2 months
    expect: {user: 7e3fb20b-4cdb-47cc-936d-99d65f608138, status: none}
  - post: pro.monthly
    user: 7e3fb20b-4cdb-47cc-936d-99d65f608138
    expect: {entitlements: [pro]}
