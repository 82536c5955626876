description: An offer code is redeemed in the App Store. It goes to the Apple Account's known user, until a post says otherwise.
settings: {ownership: keep}
products:
  pro.monthly: {period: 1 month, entitlements: [pro]}
steps:
  - launch: app_transaction
  - {buy: pro.monthly, offer: {type: offer_code}, proof: none, expect: {entitlements: [pro]}}
  - {post: pro.monthly, user: partner, expect: {http: 201, entitlements: [pro]}}
  - expect: {entitlements: []}
  - {announce: RESCIND_CONSENT, expect: {user: partner, events: [transferred, consent_rescinded]}}
