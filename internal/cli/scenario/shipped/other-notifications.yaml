description: Notifications with no transaction, or of a type yet to be invented, are taken and change no purchase.
products:
  pro.monthly: {period: 1 month, group: plans, level: 2, entitlements: [pro]}
steps:
  - buy: pro.monthly
  - announce: TEST
  - announce: RESCIND_CONSENT
  - {announce: EXTERNAL_PURCHASE_TOKEN, subtype: UNREPORTED}
  - {announce: EXTERNAL_PURCHASE_TOKEN, subtype: CREATED}
  - {announce: EXTERNAL_PURCHASE_TOKEN, subtype: ACTIVE_TOKEN_REMINDER}
  - {announce: METADATA_UPDATE, product: pro.monthly}
  - {announce: MIGRATION, product: pro.monthly}
  - {announce: PRICE_CHANGE, product: pro.monthly}
  - {announce: UNCLAIM_SEATS, product: pro.monthly}
  - {announce: REFUND, subtype: SEATS, product: pro.monthly}
  - {announce: DID_CHANGE_RENEWAL_PREF, subtype: INCREASE_QUANTITY, product: pro.monthly}
  - {announce: DID_CHANGE_RENEWAL_PREF, subtype: DECREASE_QUANTITY, product: pro.monthly}
  - {announce: SOMETHING_NEW, product: pro.monthly}
  - expect: {entitlements: [pro], events: [purchased, consent_rescinded]}
