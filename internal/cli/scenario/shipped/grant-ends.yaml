description: Support grants access for a month. Its end is an event too, so a backend that stores webhooks takes the access away.
steps:
  - grant: pro
    for: 1 month
    expect: {entitlements: [pro]}
  - wait: 2 months
    expect: {entitlements: [], events: [granted, grant_expired]}
