description: An offer code is redeemed in the App Store. It goes to the Apple Account's known user, until a post says otherwise.
settings: {ownership: keep}
products:
  pro.monthly: {period: 1 month, entitlements: [pro]}
  coins100: {credits: {coins: 100}}
steps:
  - launch: app_transaction
  - {buy: pro.monthly, offer: {type: offer_code}, proof: none, expect: {entitlements: [pro]}}
  - note: Credits could be spent by the wrong user, so they wait for a post.
    buy: coins100
    proof: none
    expect: {balances: {coins: 0}}
  - {post: coins100, expect: {balances: {coins: 100}}}
  - {post: pro.monthly, user: partner, expect: {http: 201, entitlements: [pro]}}
  - expect: {entitlements: []}
  - {announce: RESCIND_CONSENT, expect: {user: partner, events: [transferred, consent_rescinded]}}
