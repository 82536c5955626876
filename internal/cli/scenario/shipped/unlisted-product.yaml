description: A product that the catalogue lacks is recorded, and unlocks nothing.
products:
  forgotten: {period: 1 month}
steps:
  - buy: forgotten
    expect: {http: 201, entitlements: [], product: forgotten, state: active}
