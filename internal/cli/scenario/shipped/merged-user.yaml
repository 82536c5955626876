description: A user is merged into another. A later purchase with the first one's token reaches the second.
products:
  coins: {type: consumable, credits: {coins: 100}}
steps:
  - {buy: coins, user: 7e3fb20b-4cdb-47cc-936d-99d65f608138, app_account_token: 7e3fb20b-4cdb-47cc-936d-99d65f608138}
  - {merge: 7e3fb20b-4cdb-47cc-936d-99d65f608138, user: signed-in}
  - buy: coins
    user: signed-in
    app_account_token: 7e3fb20b-4cdb-47cc-936d-99d65f608138
    expect: {http: 201, balances: {coins: 200}}
