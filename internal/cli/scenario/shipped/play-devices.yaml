description: An install buys and finishes a purchase, its user signs in, and repeats of a post or a notification add nothing.
store: play_store
products:
  lifetime: {type: non_consumable, entitlements: [pro]}
  coins.100: {credits: {coins: 100}}
steps:
  - {buy: lifetime, user: phone, anonymous: true}
  - finish: lifetime
  - restore: lifetime
    user: ann
    expect: {entitlements: [pro]}
  - expect: {user: phone, entitlements: [pro]}
  - {buy: coins.100, user: ann}
  - finish: coins.100
  - {buy: coins.100, user: ann}
  - resend: ONE_TIME_PRODUCT_PURCHASED
    expect: {user: ann, balances: {coins: 200}, events: [purchased, purchased, purchased]}
  - race: lifetime
    users: [ann, bob]
    expect: {product: lifetime, owners: 2}
