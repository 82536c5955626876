description: A project's second app has an Apple ID of its own, and its notifications are taken.
app: com.example.mac
settings:
  apps:
    com.example.app: {app_apple_id: 111}
    com.example.mac: {app_apple_id: 222}
products:
  pro.monthly: {period: 1 month, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - {wait: 40 days, expect: {entitlements: [pro], events: [purchased, renewed]}}
