description: Apple moves a subscription to a new original transaction id. It stays with the owner of the old one.
products:
  pro.monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - wait: 10 days
  - {migrate: pro.monthly, expect: {entitlements: [pro], purchases: 2}}
  - {wait: 1 month, expect: {entitlements: [pro]}}
