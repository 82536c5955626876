description: A free subscription has no expiry.
notifications: none
products:
  magazine: {type: free_subscription, entitlements: [reader]}
steps:
  - buy: magazine
    proof: receipt
  - wait: 5 years
    expect: {entitlements: [reader], record: {product_type: free_subscription}}
