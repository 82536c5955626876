description: Sandbox purchases unlock something only for the listed users.
environment: sandbox
settings: {sandbox: allowlist, sandbox_users: [tester]}
products:
  pro.yearly: {period: 1 year, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.yearly
    account: tester
    expect: {entitlements: [pro]}
  - buy: pro.yearly
    expect: {http: 201, entitlements: [], status: none}
