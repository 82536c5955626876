description: Sandbox purchases are recorded, and give nothing.
environment: sandbox
settings: {sandbox: deny}
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
  coins.100: {credits: {coins: 100}}
steps:
  - buy: pro.yearly
  - buy: coins.100
    expect: {http: 201, entitlements: [], status: none, balances: {coins: 0}}
