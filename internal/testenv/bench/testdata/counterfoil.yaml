# A config of the size that a real app has. The benchmarks fill in the values in braces.
projects:
  - id: test
    public_key: pk_test
    secret_key_sha256: ["{digest}"]
    bundle_ids: [com.example.app]
    app_apple_id: 1234567890
    shared_secret: env:SHARED_SECRET
    v1_notifications: true
    test_roots: ["{root}"]
    app_store_api:
      issuer_id: "{issuer}"
      key_id: "{key}"
      private_key: env:API_KEY
    apple_urls:
      server_api: "{server_api}"
      server_api_sandbox: "{server_api_sandbox}"
      verify_receipt: "{verify_receipt}"
      verify_receipt_sandbox: "{verify_receipt_sandbox}"
    webhooks:
      - id: backend
        url: "{webhook}"
        secrets: [env:WEBHOOK_SECRET]
    products:
      monthly: {entitlements: [pro]}
      yearly: {entitlements: [pro]}
      premium: {entitlements: [pro, premium]}
      trial: {entitlements: [news], group: "200"}
      pass: {entitlements: [season], duration: P3M}
      lifetime: {entitlements: [themes]}
      free: {entitlements: [reader]}
      coins: {credits: {coins: 100}}
      com.example.app.coins500: {credits: {coins: 500}}
      com.example.app.coins2000: {credits: {coins: 2000}}
