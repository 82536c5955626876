openapi: 3.1.0
info:
  title: Counterfoil
  version: '1'
  description: |
    What an App Store or Google Play customer has paid for. docs/api.md and docs/admin-api.md explain the routes.

    Answers may gain fields, so ignore those that you do not know. Every answer has an X-Request-Id header.
    An unknown path is answered with 404 NOT_FOUND, and a wrong method with 405 METHOD_NOT_ALLOWED.
    Under /v1/admin the key is checked before either, and an unknown body field or query parameter is a 400.
servers:
  - url: http://127.0.0.1:8080
    description: counterfoil serve. When deployed, use the stack's API URL.
security:
  - secretKey: []
tags:
  - name: Public
  - name: Project
  - name: Customers
  - name: Purchases
  - name: Apple
  - name: Google
  - name: Offers
  - name: Deliveries
  - name: Console
paths:
  /v1/receipts/{publicKey}:
    post:
      operationId: postReceipt
      tags: [Public]
      summary: Verify and record a purchase
      security:
        - {}
        - userToken: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/ReceiptRequest'}
      responses:
        '201':
          description: Recorded. A repeat, and an expired or revoked purchase, get this too.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/ReceiptAnswer'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
    options:
      operationId: preflightReceipt
      tags: [Public]
      summary: Answer a CORS preflight
      security: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
      responses:
        '204': {description: The CORS headers follow the project's allowed_origins.}
  /v1/cordova/{publicKey}:
    post:
      operationId: postCordova
      tags: [Public]
      summary: Validate a purchase for cordova-plugin-purchase
      security:
        - {}
        - userToken: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
        - name: anonymous
          in: query
          description: True if applicationUsername names an install, and no account.
          schema: {type: boolean}
      requestBody:
        description: A body that is missing or cannot be read is refused like a bad proof, with the status 200.
        content:
          application/json:
            schema: {type: object, description: The plugin's Validator.Request.Body.}
      responses:
        '200':
          description: The plugin's Validator.Response.Payload, for a refused purchase too.
          content:
            application/json:
              schema:
                type: object
                required: [ok]
                properties:
                  ok: {type: boolean}
                  data:
                    type: object
                    required: [id, latest_receipt, transaction, collection]
                    properties:
                      id: {type: string}
                      latest_receipt: {type: boolean}
                      transaction:
                        type: object
                        required: [type]
                        properties:
                          type: {type: string}
                          customer: {$ref: '#/components/schemas/Subscriptions'}
                      collection: {type: array, items: {type: object}, description: One VerifiedPurchase for each product.}
                      ineligible_for_intro_price: {type: array, items: {type: string}}
                      warning: {type: string}
                  code: {type: integer, const: 6777017}
                  message: {type: string}
                  reason: {type: string, description: The error code that /v1/receipts would give.}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
    options:
      operationId: preflightCordova
      tags: [Public]
      summary: Answer a CORS preflight
      security: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
      responses:
        '204': {description: The CORS headers follow the project's allowed_origins.}
  /v1/subscriptions/{publicKey}/{userId}:
    get:
      operationId: getSubscriptions
      tags: [Public]
      summary: Say what a user has paid for
      security:
        - {}
        - userToken: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
      responses:
        '200':
          description: An unknown user gets the status none.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Subscriptions'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
    options:
      operationId: preflightSubscriptions
      tags: [Public]
      summary: Answer a CORS preflight
      security: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
        - {$ref: '#/components/parameters/userId'}
      responses:
        '204': {description: The CORS headers follow the project's allowed_origins.}
  /v1/notifications/{publicKey}:
    post:
      operationId: postNotification
      tags: [Public]
      summary: Take an App Store Server Notification
      security: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              anyOf:
                - type: object
                  description: Version 2.
                  required: [signedPayload]
                  properties:
                    signedPayload: {type: string}
                - type: object
                  description: Version 1, with the rest of Apple's fields.
                  required: [notification_type, password]
                  properties:
                    notification_type: {type: string}
                    password: {type: string}
                  additionalProperties: true
      responses:
        '200':
          description: Stored. A duplicate or an unknown type gets this too.
          content:
            application/json:
              schema:
                type: object
                required: [received]
                properties:
                  received: {type: boolean, const: true}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/notifications/{publicKey}/google-play:
    post:
      operationId: postGooglePlayNotification
      tags: [Public]
      summary: Take a Google Play notification from Pub/Sub
      description: The Authorization header must carry Google's token for the project's google_play.push setting.
      security: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              description: A Pub/Sub push.
              additionalProperties: true
      responses:
        '200':
          description: Stored. So that Pub/Sub does not retry it for days, what can never be stored gets this too.
          content:
            application/json:
              schema:
                type: object
                required: [received]
                properties:
                  received: {type: boolean, const: true}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/itunes/{publicKey}/{environment}/verifyReceipt:
    post:
      operationId: verifyReceipt
      tags: [Public]
      summary: Answer as Apple's verifyReceipt does
      description: Any other method is answered with the status 21000.
      security: []
      parameters:
        - {$ref: '#/components/parameters/publicKey'}
        - name: environment
          in: path
          required: true
          schema: {type: string, enum: [production, sandbox]}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [receipt-data]
              properties:
                receipt-data: {type: string}
                password: {type: string, description: The project's shared secret.}
                exclude-old-transactions: {type: boolean}
      responses:
        '200':
          description: 'Refusals too: read status.'
          content:
            application/json:
              schema: {$ref: '#/components/schemas/VerifyReceiptAnswer'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '404': {$ref: '#/components/responses/NotFound'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
  /healthz:
    get:
      operationId: health
      tags: [Public]
      summary: Say that the process is up
      description: Served by counterfoil serve only.
      security: []
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema:
                type: object
                required: [status]
                properties:
                  status: {type: string, const: ok}
  /v1/admin/project:
    get:
      operationId: getProject
      tags: [Project]
      summary: Describe the project that the key opens
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Project'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/stores:
    get:
      operationId: listStores
      tags: [Project]
      summary: See whether each store's notifications have ever arrived
      responses:
        '200':
          description: One entry for each place at a store where a notification URL is entered.
          content:
            application/json:
              schema:
                type: object
                required: [stores]
                properties:
                  stores:
                    type: array
                    items:
                      type: object
                      required: [store, apps, notifications_arrived]
                      properties:
                        store: {type: string, enum: [app_store, play_store]}
                        environment: {$ref: '#/components/schemas/Environment', description: 'Absent for Google Play, which has one topic for all.'}
                        apps: {type: array, items: {type: string}, description: Empty where the project does not use the store.}
                        notifications_arrived: {type: boolean}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/activity:
    get:
      operationId: listActivity
      tags: [Project]
      summary: List every customer's events, the newest first
      parameters:
        - {name: type, in: query, schema: {$ref: '#/components/schemas/EventType'}}
        - {name: store, in: query, schema: {type: string, enum: [app_store, play_store]}}
        - {name: environment, in: query, schema: {$ref: '#/components/schemas/Environment'}}
        - {$ref: '#/components/parameters/cursor'}
        - {$ref: '#/components/parameters/limit'}
      responses:
        '200':
          description: A page may be short or empty, and still have a next_cursor.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Events'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/lookup:
    get:
      operationId: lookUp
      tags: [Project]
      summary: Find customers and purchases
      parameters:
        - name: q
          in: query
          required: true
          schema: {type: string, minLength: 1}
          description: A user id, a transaction id, an original transaction id, an appAccountToken or an invoice's order id.
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Matches'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/inspect:
    post:
      operationId: inspect
      tags: [Project]
      summary: Verify and explain a proof, storing nothing
      parameters:
        - name: device_identifier
          in: query
          schema: {type: string}
          description: A UUID or MAC address to check the proof against.
      requestBody:
        required: true
        content:
          text/plain:
            schema: {type: string, description: 'A receipt, a JWS or a notification body, as pasted.'}
      responses:
        '200':
          description: Also for text that does not decode or verify.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Inspection'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}:
    get:
      operationId: getCustomer
      tags: [Customers]
      summary: Show a customer, and why they have access or none
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
        - name: at
          in: query
          schema: {type: string, format: date-time}
          description: Evaluate at this instant, from full history.
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Customer'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/transactions:
    get:
      operationId: listTransactions
      tags: [Customers]
      summary: List periods and items, purchase by purchase
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
        - {$ref: '#/components/parameters/cursor'}
        - {$ref: '#/components/parameters/limit'}
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema:
                type: object
                required: [transactions]
                properties:
                  transactions: {type: array, items: {$ref: '#/components/schemas/Transaction'}}
                  next_cursor: {type: string, description: Absent on the last page.}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/timeline:
    get:
      operationId: listTimeline
      tags: [Customers]
      summary: List events, the newest first
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
        - {$ref: '#/components/parameters/cursor'}
        - {$ref: '#/components/parameters/limit'}
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Events'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/balances:
    get:
      operationId: getBalances
      tags: [Customers]
      summary: Show credits
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema:
                type: object
                required: [user_id, balances, withheld]
                properties:
                  user_id: {$ref: '#/components/schemas/UserId'}
                  balances: {type: array, items: {$ref: '#/components/schemas/Balance'}}
                  withheld:
                    type: array
                    items: {$ref: '#/components/schemas/Balance'}
                    description: Those that the project's settings keep from the customer.
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/grants/{entitlement}:
    put:
      operationId: grant
      tags: [Customers]
      summary: Grant an entitlement, in place of any earlier grant of it
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
        - name: entitlement
          in: path
          required: true
          schema: {type: string, minLength: 1, maxLength: 255}
      requestBody:
        content:
          application/json:
            schema: {$ref: '#/components/schemas/GrantRequest'}
      responses:
        '200':
          description: The customer afterwards.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Customer'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
    delete:
      operationId: withdraw
      tags: [Customers]
      summary: End a grant now
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
        - name: entitlement
          in: path
          required: true
          schema: {type: string, minLength: 1, maxLength: 255}
      requestBody:
        content:
          application/json:
            schema: {$ref: '#/components/schemas/GrantRequest'}
      responses:
        '200':
          description: The customer afterwards.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Customer'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/spend:
    post:
      operationId: spend
      tags: [Customers]
      summary: Spend credits, all or nothing
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
        - {$ref: '#/components/parameters/idempotencyKey'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [amounts]
              properties:
                amounts:
                  type: object
                  additionalProperties: {type: integer, format: int64, minimum: 1}
                  minProperties: 1
                  maxProperties: 20
                environment: {$ref: '#/components/schemas/Environment', description: Production by default.}
                reason: {$ref: '#/components/schemas/Reason'}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                required: [user_id, spent, balances, repeated]
                properties:
                  user_id: {$ref: '#/components/schemas/UserId'}
                  spent: {type: object, additionalProperties: {type: integer, format: int64}}
                  balances:
                    type: array
                    items: {$ref: '#/components/schemas/Balance'}
                    description: What the spend left in its environment.
                  repeated: {type: boolean, description: 'The key had been used, and this is the first answer again.'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/credits:
    post:
      operationId: adjustCredits
      tags: [Customers]
      summary: Add or remove credits, all or nothing
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
        - {$ref: '#/components/parameters/idempotencyKey'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [amounts, reason]
              properties:
                amounts:
                  type: object
                  description: Above zero to add, and below zero to remove.
                  additionalProperties: {type: integer, format: int64, minimum: -1000000000, maximum: 1000000000}
                  minProperties: 1
                  maxProperties: 20
                environment: {$ref: '#/components/schemas/Environment', description: Production by default.}
                reason: {$ref: '#/components/schemas/Reason'}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                required: [user_id, adjusted, balances, repeated]
                properties:
                  user_id: {$ref: '#/components/schemas/UserId'}
                  adjusted: {type: object, additionalProperties: {type: integer, format: int64}}
                  balances: {type: array, items: {$ref: '#/components/schemas/Balance'}, description: What the adjustment left in its environment.}
                  repeated: {type: boolean, description: 'The key had been used, and this is the first answer again.'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/merge:
    post:
      operationId: merge
      tags: [Customers]
      summary: Move all that another user has to this one
      description: After a 503, send it again.
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [from_user_id]
              properties:
                from_user_id: {$ref: '#/components/schemas/UserId'}
              additionalProperties: false
      responses:
        '200':
          description: The customer afterwards.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Customer'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/tokens:
    post:
      operationId: linkToken
      tags: [Customers]
      summary: Make an appAccountToken name this user
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [app_account_token]
              properties:
                app_account_token: {type: string, format: uuid}
              additionalProperties: false
      responses:
        '200':
          description: The customer afterwards.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Customer'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/consent:
    post:
      operationId: setConsent
      tags: [Customers]
      summary: Record consent to answering Apple's consumption requests
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [consumption_consent]
              properties:
                consumption_consent: {type: boolean}
              additionalProperties: false
      responses:
        '200':
          description: The customer afterwards.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Customer'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/reset-sandbox:
    post:
      operationId: resetSandbox
      tags: [Customers]
      summary: Remove a tester's data from every environment but production
      description: After a 503, send it again.
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
      responses:
        '200':
          description: The customer afterwards.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Customer'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/delete:
    post:
      operationId: deleteCustomer
      tags: [Customers]
      summary: Delete a customer and everything that names them
      description: After a 503, send it again.
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [confirm_user_id]
              properties:
                confirm_user_id: {$ref: '#/components/schemas/UserId', description: The same user id as in the URL.}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                required: [user_id, deleted]
                properties:
                  user_id: {$ref: '#/components/schemas/UserId'}
                  deleted: {type: boolean, const: true}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}:
    get:
      operationId: getPurchase
      tags: [Purchases]
      summary: Show a purchase
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Purchase'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '404': {$ref: '#/components/responses/NotFound'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/transfer:
    post:
      operationId: transfer
      tags: [Purchases]
      summary: Make a user the only owner
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [to_user_id]
              properties:
                to_user_id: {$ref: '#/components/schemas/UserId'}
                reason: {$ref: '#/components/schemas/Reason'}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Purchase'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/reverify:
    post:
      operationId: reverify
      tags: [Apple]
      summary: Check a purchase with its store now, or fetch one that is not stored
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                required: [way, changed, known_to_apple, purchase]
                properties:
                  way: {type: string, enum: [server_api, verify_receipt, play_api]}
                  changed: {type: boolean}
                  known_to_apple: {type: boolean, description: Always true for Google Play.}
                  purchase: {$ref: '#/components/schemas/Purchase'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/extend:
    post:
      operationId: extend
      tags: [Apple]
      summary: Extend a renewal date
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
        - {$ref: '#/components/parameters/idempotencyKey'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [days]
              properties:
                days: {type: integer, minimum: 1, maximum: 90}
                reason_code: {type: string, enum: [undeclared, customer_satisfaction, other, service_issue]}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Changed'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '502': {$ref: '#/components/responses/OutcomeUnknown'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/app-account-token:
    post:
      operationId: setAppAccountToken
      tags: [Apple]
      summary: Have Apple put an appAccountToken on a purchase and its renewals
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [app_account_token]
              properties:
                app_account_token: {type: string, format: uuid}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Changed'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '502': {$ref: '#/components/responses/OutcomeUnknown'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/extensions:
    post:
      operationId: extendAll
      tags: [Apple]
      summary: Extend every active subscription to a product
      parameters:
        - {$ref: '#/components/parameters/appleEnvironment'}
        - {$ref: '#/components/parameters/bundle_id'}
        - {$ref: '#/components/parameters/idempotencyKey'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [product_id, days]
              properties:
                product_id: {type: string}
                days: {type: integer, minimum: 1, maximum: 90}
                reason_code: {type: string, enum: [undeclared, customer_satisfaction, other, service_issue]}
                storefronts: {type: array, minItems: 1, items: {type: string, pattern: '^[A-Z]{3}$'}, description: Absent means all.}
              additionalProperties: false
      responses:
        '202':
          description: Apple has begun.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/MassExtension'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '502': {$ref: '#/components/responses/OutcomeUnknown'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/extensions/{requestId}:
    get:
      operationId: getMassExtension
      tags: [Apple]
      summary: See how a mass extension stands
      parameters:
        - {name: requestId, in: path, required: true, schema: {type: string, format: uuid}}
        - {name: product_id, in: query, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/appleEnvironment'}
        - {$ref: '#/components/parameters/bundle_id'}
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/MassExtension'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/defer:
    post:
      operationId: defer
      tags: [Google]
      summary: Give a Google Play subscription free days
      description: Its add-ons get them too. A repeat with the same key gives none.
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
        - {$ref: '#/components/parameters/idempotencyKey'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [days]
              properties:
                days: {type: integer, minimum: 1, maximum: 365}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Changed'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/GoogleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '502': {$ref: '#/components/responses/OutcomeUnknown'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/cancel:
    post:
      operationId: cancel
      tags: [Google]
      summary: Turn off a Google Play subscription's renewal
      description: Nothing is refunded, and access lasts until the expiry.
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      requestBody:
        required: false
        content:
          application/json:
            schema:
              type: object
              properties:
                final: {type: boolean, description: 'The customer cannot turn renewal on again, and owes no more installments.'}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Changed'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/GoogleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/revoke:
    post:
      operationId: revoke
      tags: [Google]
      summary: Refund a Google Play purchase, and end its access
      description: A one-time purchase takes only a full refund.
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [refund]
              properties:
                refund: {type: string, enum: [full, prorated, item]}
                product_id: {type: string, description: The one item of the subscription to revoke. Only with item.}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Changed'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/GoogleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '502': {$ref: '#/components/responses/OutcomeUnknown'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/partner/modify-payment:
    post:
      operationId: modifyPayment
      tags: [Apple]
      summary: Turn off auto-renew, cancel with a refund, or both
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                disable_auto_renew: {type: boolean}
                cancel: {type: boolean}
                partial: {type: boolean, description: Refund only the unused part. Needs cancel.}
                effective_date:
                  type: string
                  format: date-time
                  description: Where the refunded part starts. Needs partial.
                customer_id: {type: string, description: 'Apple''s id, where none is stored with the purchase.'}
                web_order_id: {type: string, description: 'Apple''s id, where none is stored with the purchase.'}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Changed'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '502': {$ref: '#/components/responses/OutcomeUnknown'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/partner/extend-renewal:
    post:
      operationId: extendRenewalDate
      tags: [Apple]
      summary: Move the next renewal to a date
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [renewal_date]
              properties:
                renewal_date: {type: string, format: date-time}
                customer_id: {type: string, description: 'Apple''s id, where none is stored with the purchase.'}
                web_order_id: {type: string, description: 'Apple''s id, where none is stored with the purchase.'}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Changed'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '502': {$ref: '#/components/responses/OutcomeUnknown'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/purchases/{transactionId}/partner/payment-details:
    post:
      operationId: paymentDetails
      tags: [Apple]
      summary: Ask what was paid for the period of this transaction id
      parameters:
        - {$ref: '#/components/parameters/transactionId'}
        - {$ref: '#/components/parameters/environment'}
        - {$ref: '#/components/parameters/trust'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                customer_id: {type: string, description: 'Apple''s id, where none is stored with the purchase.'}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                description: Amounts are exact decimals, and tax_rate is a percentage.
                required: [transaction_id, web_order_line_item_id, amount_charged, tax_amount, tax_rate, amount_remitted, currency_code, charge_country]
                properties:
                  transaction_id: {type: string}
                  web_order_line_item_id: {type: string}
                  amount_charged: {type: string}
                  tax_amount: {type: string}
                  tax_rate: {type: string}
                  amount_remitted: {type: string}
                  currency_code: {type: string}
                  charge_country: {type: string}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/test-notifications:
    post:
      operationId: requestTestNotification
      tags: [Apple]
      summary: Have Apple send a test notification
      parameters:
        - {$ref: '#/components/parameters/appleEnvironment'}
        - {$ref: '#/components/parameters/bundle_id'}
      responses:
        '202':
          description: Requested.
          content:
            application/json:
              schema:
                type: object
                required: [token, environment]
                properties:
                  token: {type: string}
                  environment: {$ref: '#/components/schemas/Environment'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '502': {$ref: '#/components/responses/OutcomeUnknown'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/test-notifications/{token}:
    get:
      operationId: getTestNotification
      tags: [Apple]
      summary: See how a test notification fared
      parameters:
        - name: token
          in: path
          required: true
          schema: {type: string}
        - {$ref: '#/components/parameters/appleEnvironment'}
        - {$ref: '#/components/parameters/bundle_id'}
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema:
                type: object
                required: [notification_id, attempts, stored]
                properties:
                  notification_id: {type: string}
                  attempts:
                    type: array
                    items:
                      type: object
                      required: [at, result]
                      properties:
                        at: {$ref: '#/components/schemas/TimeOrNull'}
                        result: {type: string, description: 'SUCCESS, or Apple''s name for the failure.'}
                  stored: {type: boolean, description: It reached this deployment.}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '422': {$ref: '#/components/responses/AppleRefused'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/offers/promotional:
    post:
      operationId: signPromotionalOffer
      tags: [Offers]
      summary: Sign a promotional offer in its original form
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [product_id, offer_id]
              properties:
                product_id: {type: string}
                bundle_id: {type: string, description: Required where the project has several.}
                offer_id: {type: string}
                app_account_token: {type: string, description: The token or applicationUsername that the app will buy with.}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                required: [key_id, nonce, timestamp, signature]
                properties:
                  key_id: {type: string}
                  nonce: {type: string}
                  timestamp: {type: integer, format: int64, description: Milliseconds since 1970.}
                  signature: {type: string}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/offers/promotional-jws:
    post:
      operationId: signPromotionalOfferJWS
      tags: [Offers]
      summary: Sign a promotional offer as a JWS
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [product_id, offer_id]
              properties:
                product_id: {type: string}
                bundle_id: {type: string, description: Required where the project has several.}
                offer_id: {type: string}
                transaction_id: {type: string, description: Any of the customer's. Without it anyone can use the offer.}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/OfferJWS'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/offers/introductory-eligibility:
    post:
      operationId: signIntroductoryEligibility
      tags: [Offers]
      summary: Allow or deny an introductory offer
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [product_id, transaction_id, allow]
              properties:
                product_id: {type: string}
                bundle_id: {type: string, description: Required where the project has several.}
                transaction_id: {type: string, description: 'Any of the customer''s, or their app transaction id.'}
                allow: {type: boolean}
              additionalProperties: false
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/OfferJWS'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/deliveries:
    get:
      operationId: listDeliveries
      tags: [Deliveries]
      summary: List a customer's webhook deliveries, the newest first
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
        - {$ref: '#/components/parameters/cursor'}
        - {$ref: '#/components/parameters/limit'}
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Deliveries'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/customers/{userId}/replay:
    post:
      operationId: replayEvent
      tags: [Deliveries]
      summary: Send an event again, under the same id
      parameters:
        - {$ref: '#/components/parameters/userId'}
        - {$ref: '#/components/parameters/user_id'}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [event_id]
              properties:
                event_id: {type: string}
                endpoint_id: {type: string, description: By default every endpoint whose filters pass the event.}
              additionalProperties: false
      responses:
        '202':
          description: Queued.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Deliveries'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/deliveries/failed:
    get:
      operationId: listFailedDeliveries
      tags: [Deliveries]
      summary: List what was given up on, the oldest first
      parameters:
        - {$ref: '#/components/parameters/cursor'}
        - {$ref: '#/components/parameters/limit'}
      responses:
        '200':
          description: The answer.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Deliveries'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/deliveries/failed/replay:
    post:
      operationId: replayFailedDeliveries
      tags: [Deliveries]
      summary: Queue all that was given up on again
      responses:
        '202':
          description: Queued.
          content:
            application/json:
              schema:
                type: object
                required: [queued, done]
                properties:
                  queued: {type: integer}
                  done: {type: boolean, description: False where more are left. Send the request again.}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/notifications/{notificationId}/replay:
    post:
      operationId: replayNotification
      tags: [Deliveries]
      summary: Forward one of Apple's notifications again
      parameters:
        - name: notificationId
          in: path
          required: true
          schema: {type: string}
      responses:
        '202':
          description: Queued.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Deliveries'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '404': {$ref: '#/components/responses/NotFound'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/overview:
    get:
      operationId: getOverview
      tags: [Project]
      summary: Subscribers, MRR, revenue, churn and retention, as last computed
      parameters:
        - {name: from, in: query, description: The first day. By default that of the first sale., schema: {type: string, format: date}}
        - {name: to, in: query, description: 'The last day. By default, and at the latest, that of computed_at.', schema: {type: string, format: date}}
        - {name: store, in: query, schema: {type: string, enum: [app_store, play_store]}}
        - {name: product_id, in: query, schema: {type: string}}
      responses:
        '200':
          description: The figures. Until they have been computed once, computed_at is null and the lists are empty.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Overview'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/overview/refresh:
    post:
      operationId: refreshOverview
      tags: [Project]
      summary: Have the figures computed again
      responses:
        '202':
          description: The job starts within a minute. These are the figures from before it.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Overview'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /v1/admin/notification-history:
    post:
      operationId: replayHistory
      tags: [Deliveries]
      summary: Read Apple's notification history again from a date
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [from]
              properties:
                from: {type: string, description: A date or an RFC 3339 time.}
      responses:
        '202':
          description: Started. The scheduled job finishes what is not done.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/HistoryReplay'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '403': {$ref: '#/components/responses/Forbidden'}
        '409': {$ref: '#/components/responses/Conflict'}
        '413': {$ref: '#/components/responses/TooLarge'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
    get:
      operationId: getHistoryReplay
      tags: [Deliveries]
      summary: How far the last replay has got
      responses:
        '200':
          description: The progress for each app and environment.
          content:
            application/json:
              schema: {$ref: '#/components/schemas/HistoryReplay'}
        '400': {$ref: '#/components/responses/BadRequest'}
        '401': {$ref: '#/components/responses/Unauthorized'}
        '500': {$ref: '#/components/responses/Internal'}
        '503': {$ref: '#/components/responses/Unavailable'}
  /console:
    get:
      operationId: getConsole
      tags: [Console]
      summary: The support console's page
      description: Also served with a closing slash.
      security: []
      responses:
        '200':
          description: The answer.
          content:
            text/html: {}
        '304':
          description: The ETag still matches.
  /console/{path}:
    get:
      operationId: getConsoleFile
      tags: [Console]
      summary: One of the console's files
      security: []
      parameters:
        - name: path
          in: path
          required: true
          schema: {type: string}
      responses:
        '200':
          description: The answer.
          content:
            '*/*': {}
        '404': {$ref: '#/components/responses/NotFound'}
        '304':
          description: The ETag still matches.
webhooks:
  event:
    post:
      operationId: receiveEvent
      summary: One entry of a timeline, at least once, in the Standard Webhooks format
      security: []
      parameters:
        - name: webhook-id
          in: header
          required: true
          schema: {type: string}
          description: The event's id, the same at every attempt.
        - name: webhook-timestamp
          in: header
          required: true
          schema: {type: integer, format: int64}
          description: Seconds since 1970.
        - name: webhook-signature
          in: header
          required: true
          schema: {type: string, pattern: '^v1,'}
          description: One signature for each secret, with spaces between.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/WebhookMessage'}
      responses:
        2XX:
          description: Delivered. Anything else, a redirect included, is retried for about three days.
components:
  securitySchemes:
    secretKey: {type: http, scheme: bearer, description: An sk_ key. It selects the project.}
    userToken:
      type: http
      scheme: bearer
      bearerFormat: JWT
      description: Required where the project sets user_tokens. Its sub is the user id.
  parameters:
    publicKey:
      name: publicKey
      in: path
      required: true
      schema: {type: string}
      description: The project's public_key.
    userId:
      name: userId
      in: path
      required: true
      schema: {$ref: '#/components/schemas/UserId'}
      description: A user id, or - with the id in user_id. API Gateway alters /, ? and % in a path.
    user_id:
      name: user_id
      in: query
      schema: {$ref: '#/components/schemas/UserId'}
      description: The user id, where the path has -.
    transactionId:
      name: transactionId
      in: path
      required: true
      schema: {type: string}
      description: Any of the purchase's transaction ids.
    environment:
      name: environment
      in: query
      schema: {$ref: '#/components/schemas/Environment'}
      description: Needed where several purchases have the id.
    trust:
      name: trust
      in: query
      schema: {type: string, enum: [apple, test_root, xcode, unverified]}
      description: Needed where several in one environment have the id.
    cursor:
      name: cursor
      in: query
      schema: {type: string}
      description: The previous page's next_cursor.
    limit:
      name: limit
      in: query
      schema: {type: integer, minimum: 1, maximum: 200, default: 50}
    idempotencyKey:
      name: Idempotency-Key
      in: header
      required: true
      schema: {type: string, minLength: 1, maxLength: 255}
      description: New for each act, and the same for each retry.
    appleEnvironment:
      name: environment
      in: query
      schema: {type: string, enum: [Production, Sandbox], default: Production}
    bundle_id:
      name: bundle_id
      in: query
      schema: {type: string}
      description: Required where the project has several.
  responses:
    BadRequest:
      description: The request or its proof was refused. VALIDATION_ERROR, INVALID_JWS_FORMAT, JWS_VERIFICATION_FAILED, INVALID_RECEIPT_FORMAT,
        RECEIPT_VERIFICATION_FAILED, INVALID_PURCHASE_TOKEN, BUNDLE_ID_MISMATCH.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    Unauthorized:
      description: A key, token or password is wrong or missing. AUTH_INVALID_PUBLIC_KEY, AUTH_INVALID_SECRET_KEY, AUTH_INVALID_USER_TOKEN, AUTH_INVALID_SHARED_SECRET,
        AUTH_INVALID_PUSH_TOKEN, V1_NOTIFICATIONS_NOT_ENABLED.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    Forbidden:
      description: The secret key's role does not allow this. AUTH_INSUFFICIENT_ROLE.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    NotFound:
      description: Something that the request names does not exist. NOT_FOUND.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    Conflict:
      description: The stored data or the project's settings do not allow it. PURCHASE_OWNED_BY_ANOTHER_USER, TRANSACTION_NOT_IN_RECEIPT, INSUFFICIENT_BALANCE, IDEMPOTENCY_KEY_REUSED,
        NOT_CONFIGURED, WRONG_STORE.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    TooLarge:
      description: Past a limit, which the message states. PAYLOAD_TOO_LARGE.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    AppleRefused:
      description: The store refused the request. APPLE_REFUSED, or for a check with Google GOOGLE_REFUSED.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    GoogleRefused:
      description: Google refused the request. GOOGLE_REFUSED.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    OutcomeUnknown:
      description: The store may or may not have made the change. Follow the suggestion, and do not retry blindly. OUTCOME_UNKNOWN.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
    Unavailable:
      description: The database or a store is down. Send the same request again. UNAVAILABLE.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
      headers:
        Retry-After:
          required: true
          description: Seconds to wait.
          schema: {type: integer}
    Internal:
      description: A bug, or an answer past Lambda's 6 MB. INTERNAL_ERROR, RESPONSE_TOO_LARGE.
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Error'}
  schemas:
    Time:
      type: string
      format: date-time
      pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$
      examples: ['2027-03-20T00:00:00.000Z']
      description: UTC with milliseconds.
    TimeOrNull:
      type: [string, 'null']
      format: date-time
      pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$
    UserId:
      type: string
      minLength: 1
      maxLength: 256
      description: Any text of up to 256 bytes. UUIDs compare without case.
    Reason: {type: string, maxLength: 500, description: 'A note for the timeline, of up to 500 bytes.'}
    Environment: {type: string, enum: [Production, Sandbox, Xcode, LocalTesting]}
    Trust:
      type: string
      enum: [xcode, test_root, unverified]
      description: Present only for test data.
    Verified: {type: boolean, const: false, description: Present only where signatures were not checked.}
    Status: {type: string, enum: [active, expired, revoked, none]}
    ProductType:
      type: string
      enum: [auto_renewable, non_renewing, non_consumable, consumable, free_subscription]
    PeriodType:
      type: string
      enum: [introductory, trial, promotional, offer_code, win_back, retention]
      description: Absent at the ordinary price.
    Withheld:
      type: string
      enum: [not_admitted, sandbox_policy, sandbox_limit, free_download]
      description: Why the project's settings keep a purchase from giving access.
    Error:
      type: object
      required: [error, code, suggestion]
      properties:
        error: {type: string, description: What happened.}
        code:
          type: string
          enum:
            - VALIDATION_ERROR
            - INVALID_JWS_FORMAT
            - JWS_VERIFICATION_FAILED
            - INVALID_RECEIPT_FORMAT
            - RECEIPT_VERIFICATION_FAILED
            - INVALID_PURCHASE_TOKEN
            - BUNDLE_ID_MISMATCH
            - AUTH_INVALID_PUBLIC_KEY
            - AUTH_INVALID_SECRET_KEY
            - AUTH_INSUFFICIENT_ROLE
            - AUTH_INVALID_USER_TOKEN
            - AUTH_INVALID_PUSH_TOKEN
            - AUTH_INVALID_SHARED_SECRET
            - V1_NOTIFICATIONS_NOT_ENABLED
            - NOT_FOUND
            - METHOD_NOT_ALLOWED
            - PURCHASE_OWNED_BY_ANOTHER_USER
            - TRANSACTION_NOT_IN_RECEIPT
            - INSUFFICIENT_BALANCE
            - IDEMPOTENCY_KEY_REUSED
            - NOT_CONFIGURED
            - PAYLOAD_TOO_LARGE
            - APPLE_REFUSED
            - GOOGLE_REFUSED
            - WRONG_STORE
            - INTERNAL_ERROR
            - RESPONSE_TOO_LARGE
            - OUTCOME_UNKNOWN
            - UNAVAILABLE
        suggestion: {type: string, description: What to do.}
        details:
          type: array
          items:
            type: object
            required: [path, message]
            properties:
              path: {type: array, items: {type: string}, description: Empty for the body as a whole.}
              message: {type: string}
    MassExtension:
      type: object
      required: [request_id, product_id, environment, complete, succeeded, failed]
      properties:
        request_id: {type: string, format: uuid}
        product_id: {type: string}
        environment: {$ref: '#/components/schemas/Environment'}
        complete: {type: boolean}
        complete_date: {$ref: '#/components/schemas/Time'}
        succeeded: {type: integer, description: 0 until it is complete.}
        failed: {type: integer, description: 0 until it is complete.}
    ReceiptRequest:
      type: object
      description: Give one proof. Its field may also hold the purchase object of Unity, React Native, Expo or Flutter. An unknown field is ignored, with a warning.
      properties:
        signed_transaction_info: {type: [string, object], description: 'A StoreKit 2 transaction JWS, of up to 256 KB.'}
        receipt_data: {type: [string, object], description: A base64 app receipt.}
        receipt-data: {type: [string, object], description: The same as receipt_data.}
        signed_app_transaction: {type: [string, object], description: 'An AppTransaction JWS, alone or beside the proof. It links the Apple Account to the user, and shows a paid app.'}
        purchase_token: {type: [string, object], description: A Google Play purchase token.}
        product_id: {type: string, description: The product of a Google Play purchase.}
        package_name: {type: string, description: 'The Android app, where the project has several.'}
        user_id:
          $ref: '#/components/schemas/UserId'
          description: Without it the purchase is recorded and gets no owner.
        anonymous: {type: boolean, description: 'The user id names an install, and no account.'}
        expect_transaction_id: {type: string, description: 'The transaction just paid for. If the proof lacks it, the answer is 409.'}
        device_id: {type: string, description: Kept for tracking.}
        device_identifier: {type: string, description: A UUID or MAC address that the proof must have been issued to.}
        app_version: {type: string, description: The version that the receipt must name.}
    PostedPurchase:
      type: object
      description: One transaction, in the light of all that is known. The ids are null for a receipt with no purchases.
      required: [transaction_id, original_transaction_id, product_id, entitlements, expires_date, status, environment]
      properties:
        transaction_id: {type: [string, 'null']}
        original_transaction_id: {type: [string, 'null']}
        product_id: {type: [string, 'null']}
        entitlements:
          type: array
          items: {type: string}
          description: The product's keys while it gives access, else none.
        expires_date: {$ref: '#/components/schemas/TimeOrNull'}
        status: {$ref: '#/components/schemas/Status'}
        environment: {$ref: '#/components/schemas/Environment'}
        withheld: {$ref: '#/components/schemas/Withheld'}
        owned_by_another_user: {type: boolean, description: This purchase of a receipt stayed with another user.}
    ReceiptAnswer:
      type: object
      allOf:
        - {$ref: '#/components/schemas/PostedPurchase'}
      required: [valid, warnings]
      properties:
        valid: {type: boolean, const: true}
        store: {type: string, const: play_store, description: Present for a purchase token.}
        pending: {type: boolean, description: A Google Play purchase that has not been paid for yet. It gives nothing.}
        trust: {$ref: '#/components/schemas/Trust'}
        verified: {$ref: '#/components/schemas/Verified'}
        purchases:
          type: array
          items: {$ref: '#/components/schemas/PostedPurchase'}
          description: Present for a receipt, and for a purchase token with several items.
        customer:
          $ref: '#/components/schemas/Subscriptions'
          description: All that the user has after the post. Absent with no user_id.
        warnings: {type: array, items: {type: string}}
    Subscription:
      type: object
      description: 'One purchase: everything under one original transaction id.'
      required: [product_id, status, state, current_period_start, current_period_end, auto_renew_enabled, original_transaction_id, transaction_id,
        environment, store, entitlements, product_type]
      properties:
        product_id: {type: string}
        status: {$ref: '#/components/schemas/Status'}
        state: {type: string, enum: [active, grace_period, billing_retry, paused, expired, revoked]}
        current_period_start: {$ref: '#/components/schemas/TimeOrNull'}
        current_period_end: {$ref: '#/components/schemas/TimeOrNull'}
        auto_renew_enabled: {type: boolean}
        original_transaction_id: {type: string}
        transaction_id: {type: string}
        environment: {$ref: '#/components/schemas/Environment'}
        store: {type: string, enum: [app_store, play_store]}
        entitlements: {type: array, items: {type: string}}
        product_type:
          anyOf:
            - {$ref: '#/components/schemas/ProductType'}
            - {const: ''}
          description: Empty only in the admin API, for a purchase with no period yet.
        period_type: {$ref: '#/components/schemas/PeriodType'}
        offer_id: {type: string}
        ownership_type: {type: string, description: 'purchased, family_shared or assigned.'}
        price: {type: integer, format: int64, description: In thousandths of the currency's unit.}
        currency: {type: string}
        subscription_group: {type: string}
        renews_into: {type: string}
        grace_period_end: {$ref: '#/components/schemas/Time'}
        auto_resume_date: {$ref: '#/components/schemas/Time'}
        seats: {type: integer, description: 'How many stand, for the buyer of a group''s subscription.'}
        revocation_percentage: {type: integer, minimum: 1, maximum: 100000, description: 'The share refunded, where 100000 is all.'}
        commitment_end: {$ref: '#/components/schemas/Time'}
        commitment_renews: {type: boolean, description: Whether another 12 months follow the commitment.}
        billing_plan: {type: string, enum: [monthly], description: Present in a 12-month commitment.}
        refunded_quantity: {type: integer, description: 'How many units Google Play has refunded, where the rest stand.'}
        expiration_intent:
          type: string
          enum: [cancelled, billing_error, price_increase, product_unavailable, other]
        price_consent: {type: string, enum: [pending, accepted]}
        revocation_date: {$ref: '#/components/schemas/Time'}
        revocation_reason: {type: string, enum: [app_issue, other, unknown_to_store]}
        revocation_type: {type: string, description: Apple's revocationType in lower case.}
        trust: {$ref: '#/components/schemas/Trust'}
        verified: {$ref: '#/components/schemas/Verified'}
        withheld: {$ref: '#/components/schemas/Withheld'}
    Grant:
      type: object
      required: [entitlement, granted_at, expires_date]
      properties:
        entitlement: {type: string}
        granted_at: {$ref: '#/components/schemas/Time'}
        expires_date: {$ref: '#/components/schemas/TimeOrNull'}
    Balance:
      type: object
      required: [name, amount, environment]
      properties:
        name: {type: string}
        amount:
          type: integer
          format: int64
          description: Negative after a refund of credits that were spent.
        environment: {$ref: '#/components/schemas/Environment'}
        trust: {$ref: '#/components/schemas/Trust'}
    Subscriptions:
      type: object
      required: [user_id, status, entitlements, subscriptions, grants, balances, intro_offer_eligibility]
      properties:
        user_id: {$ref: '#/components/schemas/UserId'}
        status: {$ref: '#/components/schemas/Status'}
        entitlements:
          type: array
          items: {type: string}
          description: The sorted union over all that give access.
        subscriptions: {type: array, items: {$ref: '#/components/schemas/Subscription'}}
        grants: {type: array, items: {$ref: '#/components/schemas/Grant'}}
        balances: {type: array, items: {$ref: '#/components/schemas/Balance'}}
        intro_offer_eligibility: {type: object, additionalProperties: {type: boolean}, description: 'By subscription group, in production.'}
        sandbox_intro_offer_eligibility: {type: object, additionalProperties: {type: boolean}, description: The same for test purchases.}
        truncated: {type: boolean, description: A list was cut short. The status and the entitlements are whole.}
        verified: {$ref: '#/components/schemas/Verified'}
    Customer:
      type: object
      allOf:
        - {$ref: '#/components/schemas/Subscriptions'}
      required: [summary, known, at, balances_at, purchases, ended_grants, app_account_tokens, consumption_consent, omitted]
      properties:
        summary: {type: string, description: 'One sentence that says why the customer has access, or has none.'}
        known: {type: boolean, description: False where nothing is stored under the user id.}
        at: {$ref: '#/components/schemas/Time', description: The instant evaluated.}
        balances_at: {$ref: '#/components/schemas/Time', description: Balances are always as they are now.}
        purchases:
          type: array
          items: {$ref: '#/components/schemas/Purchase'}
          description: Withheld ones too. Consumables that unlock nothing are only among the transactions.
        ended_grants: {type: array, items: {$ref: '#/components/schemas/Grant'}}
        app_account_tokens: {type: array, items: {type: string}}
        consumption_consent: {type: boolean}
        omitted:
          type: object
          description: What each list leaves out.
          required: [subscriptions, purchases, grants, ended_grants, app_account_tokens]
          properties:
            subscriptions: {type: integer}
            purchases: {type: integer}
            grants: {type: integer}
            ended_grants: {type: integer}
            app_account_tokens: {type: integer}
    Purchase:
      type: object
      allOf:
        - {$ref: '#/components/schemas/Subscription'}
      required: [summary, bundle_id, owners, has_receipt, last_checked_at, next_check_at, failed_checks, periods, periods_omitted]
      properties:
        summary: {type: string}
        pending: {type: boolean, description: A Google Play purchase that is waiting for its first payment.}
        bundle_id: {type: string, description: For Google Play this is the package name.}
        owners:
          type: array
          items:
            type: object
            required: [user_id, since]
            properties:
              user_id: {$ref: '#/components/schemas/UserId'}
              since: {$ref: '#/components/schemas/Time'}
              anonymous: {type: boolean, description: 'An install, and no account.'}
              inferred: {type: boolean, description: 'Only the Apple Account or an earlier purchase points to this user, who yields to any post.'}
              presumed:
                type: boolean
                description: An appAccountToken, taken for a user id until someone claims the purchase.
        device_id: {type: string}
        app_account_token: {type: string}
        has_receipt: {type: boolean}
        last_checked_at: {$ref: '#/components/schemas/TimeOrNull'}
        next_check_at: {$ref: '#/components/schemas/TimeOrNull'}
        failed_checks: {type: integer}
        unknown_to_store_since: {type: string, format: date-time, description: Present once the store has not known the purchase for a day.}
        periods:
          type: array
          items: {$ref: '#/components/schemas/Period'}
          description: The latest, oldest first.
        periods_omitted: {type: integer}
    Period:
      type: object
      required: [kind, from, until, product_id, transaction_id]
      properties:
        kind:
          type: string
          enum: [paid, introductory, trial, promotional, offer_code, win_back, retention, grace_period, billing_retry, paused]
        from: {$ref: '#/components/schemas/Time'}
        until:
          $ref: '#/components/schemas/TimeOrNull'
          description: The end that was paid for. revoked_at and upgraded_at cut it short.
        product_id: {type: string}
        transaction_id: {type: string}
        revoked_at: {$ref: '#/components/schemas/Time'}
        upgraded_at: {$ref: '#/components/schemas/Time'}
        no_length:
          type: boolean
          description: Neither the store nor the catalogue gives an end, so it gives no access.
    Transaction:
      type: object
      required: [transaction_id, original_transaction_id, product_id, product_type, environment, purchase_date, expires_date, quantity]
      properties:
        transaction_id: {type: string}
        original_transaction_id: {type: string}
        web_order_line_item_id: {type: string}
        product_id: {type: string}
        product_type: {$ref: '#/components/schemas/ProductType'}
        environment: {$ref: '#/components/schemas/Environment'}
        trust: {$ref: '#/components/schemas/Trust'}
        purchase_date: {$ref: '#/components/schemas/Time'}
        expires_date:
          $ref: '#/components/schemas/TimeOrNull'
          description: The store's own, so null for a non-renewing subscription.
        store: {type: string, enum: [app_store, play_store]}
        refunded_quantity: {type: integer}
        quantity: {type: integer}
        period_type: {$ref: '#/components/schemas/PeriodType'}
        offer_id: {type: string}
        ownership_type: {type: string, description: 'purchased, family_shared or assigned.'}
        price: {type: integer, format: int64, description: In thousandths of the currency's unit.}
        currency: {type: string}
        revocation_date: {$ref: '#/components/schemas/Time'}
        revocation_reason: {type: string, enum: [app_issue, other, unknown_to_store]}
        revocation_type: {type: string, description: Apple's revocationType in lower case.}
        upgraded_at: {$ref: '#/components/schemas/Time'}
    EventType:
      type: string
      enum:
        - purchased
        - renewed
        - product_changed
        - auto_renew_changed
        - billing_issue
        - paused
        - expired
        - refunded
        - refund_reversed
        - revoked
        - seats_added
        - commitment_changed
        - consent_rescinded
        - extended
        - transferred
        - credited
        - corrected
        - granted
        - grant_withdrawn
        - credits_spent
        - credits_adjusted
        - merged
        - token_linked
        - consent_changed
        - sandbox_reset
        - apple_requested
        - google_requested
        - grant_expired
        - entitlements_changed
    Event:
      type: object
      required: [id, type, recorded_at, occurred_at, user_id, source]
      properties:
        id: {type: string}
        type: {$ref: '#/components/schemas/EventType'}
        recorded_at: {$ref: '#/components/schemas/Time'}
        occurred_at: {$ref: '#/components/schemas/Time'}
        user_id: {type: string, description: 'Empty where that user has been deleted, and for a purchase with no owner.'}
        previous_user_id: {type: string, description: The other party to a transfer or a merge.}
        source: {type: string, enum: [client, v1, v2, fetched, schedule, admin, import]}
        store: {type: string, enum: [app_store, play_store]}
        refunded_quantity: {type: integer}
        seats: {type: integer, description: 'How many stand, for the buyer of a group''s subscription.'}
        revocation_percentage: {type: integer, minimum: 1, maximum: 100000, description: 'The share refunded, where 100000 is all.'}
        commitment_end: {$ref: '#/components/schemas/Time'}
        commitment_renews: {type: boolean, description: Whether another 12 months follow the commitment.}
        notification_type: {type: string}
        key_name: {type: string, description: The name of the secret key whose call caused the event.}
        environment: {$ref: '#/components/schemas/Environment'}
        trust: {$ref: '#/components/schemas/Trust'}
        original_transaction_id: {type: string}
        transaction_id: {type: string}
        product_id: {type: string}
        previous_product_id: {type: string}
        period_type: {$ref: '#/components/schemas/PeriodType'}
        expires_date: {$ref: '#/components/schemas/Time'}
        grace_period_end: {$ref: '#/components/schemas/Time'}
        auto_resume_date: {$ref: '#/components/schemas/Time'}
        auto_renew_enabled: {type: boolean}
        renews_into: {type: string}
        price: {type: integer, format: int64, description: In thousandths of the currency's unit.}
        currency: {type: string}
        entitlement: {type: string}
        credits:
          type: object
          additionalProperties: {type: integer, format: int64}
          description: The change to each balance.
        reason: {type: string}
    Events:
      type: object
      required: [events]
      properties:
        events: {type: array, items: {$ref: '#/components/schemas/Event'}}
        next_cursor: {type: string, description: Absent on the last page.}
    WebhookMessage:
      type: object
      required: [type, timestamp, data]
      properties:
        type: {$ref: '#/components/schemas/EventType'}
        timestamp: {$ref: '#/components/schemas/Time'}
        data:
          type: object
          allOf:
            - {$ref: '#/components/schemas/Event'}
          properties:
            customer: {$ref: '#/components/schemas/Subscriptions'}
            previous_customer: {$ref: '#/components/schemas/Subscriptions'}
    Overview:
      type: object
      description: Amounts are whole thousandths of currency, and days are UTC.
      required: [currency, unconverted, unconverted_mrr, unpriced, warnings, total, stores, products, cohorts, days, computed_at, computing]
      properties:
        currency: {type: string}
        computed_at: {$ref: '#/components/schemas/TimeOrNull'}
        computing: {type: boolean, description: 'Newer figures have been asked for, or are being worked out.'}
        first_date: {type: string, format: date, description: 'The first day that has any figure, whatever the range.'}
        unconverted:
          type: object
          description: The range's revenue that had no rate, by currency.
          additionalProperties: {type: integer, format: int64}
        unconverted_mrr:
          type: object
          description: The last day's MRR that had no rate, by currency.
          additionalProperties: {type: integer, format: int64}
        unpriced:
          type: object
          description: What came without a price, and so adds nothing to the amounts.
          required: [transactions, refunds, active_subscriptions]
          properties:
            transactions: {type: integer}
            refunds: {type: integer}
            active_subscriptions: {type: integer}
        warnings: {type: array, items: {type: string}}
        total: {$ref: '#/components/schemas/Figures'}
        stores: {type: array, items: {$ref: '#/components/schemas/Share'}}
        products: {type: array, items: {$ref: '#/components/schemas/Share'}}
        cohorts:
          type: array
          items:
            type: object
            required: [month, subscriptions, retained]
            properties:
              month: {type: string, description: 'Such as 2027-03.'}
              subscriptions: {type: integer, description: How many were first paid for in that month.}
              retained:
                type: array
                description: 'How many were still paid for at the end of that month, of the next, and so on.'
                items: {type: integer}
        days:
          type: array
          items:
            type: object
            allOf:
              - {$ref: '#/components/schemas/Figures'}
            required: [date]
            properties:
              date: {type: string, format: date}
    Figures:
      type: object
      description: The active counts and MRR are as of the end of the day or the range. The rest are sums over it.
      required: [active_subscriptions, active_trials, new_subscriptions, churned_subscriptions, mrr, revenue, refunds, trials_started, trials_converted]
      properties:
        active_subscriptions: {type: integer}
        active_trials: {type: integer}
        new_subscriptions: {type: integer}
        churned_subscriptions: {type: integer}
        mrr: {type: integer, format: int64}
        revenue: {type: integer, format: int64, description: After refunds.}
        refunds: {type: integer, format: int64}
        trials_started: {type: integer}
        trials_converted: {type: integer, description: How many of trials_started have paid since.}
    Share:
      type: object
      allOf:
        - {$ref: '#/components/schemas/Figures'}
      required: [store]
      properties:
        store: {type: string}
        product_id: {type: string}
    HistoryReplay:
      type: object
      required: [done, histories]
      properties:
        done: {type: boolean}
        histories:
          type: array
          items:
            type: object
            required: [environment, bundle_id, from, until, done, replayed, refused]
            properties:
              environment: {type: string}
              bundle_id: {type: string}
              from: {type: string, format: date-time}
              until: {type: string, format: date-time}
              done: {type: boolean}
              replayed: {type: integer}
              refused: {type: integer}
              problem: {type: string, description: 'Why the last attempt failed, or why there is no history to read.'}
    Deliveries:
      type: object
      required: [deliveries]
      properties:
        deliveries:
          type: array
          items:
            type: object
            description: An event on its way to one endpoint or, for @forward, one of Apple's notifications.
            required: [endpoint_id, state, attempts, last_attempt_at, next_attempt_at]
            properties:
              event_id: {type: string}
              event_type: {$ref: '#/components/schemas/EventType'}
              user_id: {$ref: '#/components/schemas/UserId'}
              notification_id: {type: string}
              notification_type: {type: string}
              endpoint_id: {type: string}
              state: {type: string, enum: [pending, delivered, failed]}
              attempts: {type: integer}
              last_attempt_at: {$ref: '#/components/schemas/TimeOrNull'}
              last_status: {type: integer}
              last_error: {type: string}
              next_attempt_at: {$ref: '#/components/schemas/TimeOrNull'}
        next_cursor: {type: string, description: Absent on the last page.}
    Matches:
      type: object
      required: [customers, purchases]
      properties:
        customers:
          type: array
          items:
            type: object
            required: [user_id, matched_by, status, entitlements]
            properties:
              user_id: {$ref: '#/components/schemas/UserId'}
              matched_by: {type: string, enum: [user_id, app_account_token, app_transaction_id, transaction_id, order_id, purchase_token]}
              status: {$ref: '#/components/schemas/Status'}
              entitlements: {type: array, items: {type: string}}
        purchases:
          type: array
          items: {$ref: '#/components/schemas/Purchase'}
          description: Those that the text names, with or without an owner.
        order:
          type: object
          description: Present where the text looked like an invoice's order id.
          required: [result, transactions]
          properties:
            result: {type: string, enum: [found, not_found, not_configured, failed]}
            problem: {type: string}
            transactions:
              type: array
              items:
                type: object
                required: [transaction_id, original_transaction_id, product_id, purchase_date, stored]
                properties:
                  transaction_id: {type: string}
                  original_transaction_id: {type: string}
                  product_id: {type: string}
                  purchase_date: {$ref: '#/components/schemas/Time'}
                  stored: {type: boolean, description: False for a purchase that never reached Counterfoil.}
    Project:
      type: object
      required: [id, public_key, bundle_ids, package_names, ownership, sandbox, entitlements, credits, event_types, features, webhooks, now, key]
      properties:
        key:
          type: object
          description: The caller's own key.
          required: [role]
          properties:
            name: {type: string}
            role: {type: string, enum: [read, support, admin]}
        id: {type: string}
        public_key: {type: string}
        bundle_ids: {type: array, items: {type: string}}
        package_names: {type: array, items: {type: string}}
        ownership: {type: string, enum: [transfer, transfer_if_inactive, keep, share]}
        sandbox: {type: string, enum: [allow, allowlist, deny]}
        entitlements: {type: array, items: {type: string}}
        credits: {type: array, items: {type: string}}
        event_types: {type: array, items: {$ref: '#/components/schemas/EventType'}}
        features:
          type: object
          required: [app_store_api, shared_secret, v1_notifications, consumption, event_bus, forward_notifications, user_tokens, offline]
          properties:
            app_store_api: {type: boolean}
            shared_secret: {type: boolean}
            v1_notifications: {type: boolean}
            consumption: {type: boolean}
            event_bus: {type: boolean}
            forward_notifications: {type: boolean}
            user_tokens: {type: boolean}
            offline: {type: boolean}
        webhooks:
          type: array
          items:
            type: object
            required: [id, events, environments]
            properties:
              id: {type: string}
              events: {type: array, items: {$ref: '#/components/schemas/EventType'}, description: Empty for all.}
              environments:
                type: array
                items: {$ref: '#/components/schemas/Environment'}
                description: Empty for all.
        now: {$ref: '#/components/schemas/Time', description: The service's clock.}
        verified: {$ref: '#/components/schemas/Verified'}
    Inspection:
      type: object
      description: Unless verified is true, anyone could have written what this shows.
      required: [kind, verified, bundle_id_matches, payload, app, signed_date, chain, purchases, fields]
      properties:
        kind:
          type: string
          enum: [receipt, transaction, renewal_info, app_transaction, notification, notification_v1, legacy_receipt, unknown]
        verified: {type: boolean}
        reason: {type: string}
        reason_code: {type: string}
        suggestion: {type: string}
        signed_by: {type: string, enum: [apple, test_root, xcode]}
        device_matches: {type: boolean}
        bundle_id_matches: {type: [boolean, 'null']}
        payload: {type: [object, 'null'], additionalProperties: true, description: Apple's names and values.}
        transaction:
          type: [object, 'null']
          additionalProperties: true
          description: A notification's nested payload.
        renewal_info:
          type: [object, 'null']
          additionalProperties: true
          description: A notification's nested payload.
        app_transaction:
          type: [object, 'null']
          additionalProperties: true
          description: A notification's nested payload.
        app:
          type: object
          properties:
            bundle_id: {type: string}
            version: {type: string}
            environment: {type: string}
        signed_date: {$ref: '#/components/schemas/TimeOrNull'}
        chain:
          type: array
          items:
            type: object
            required: [subject, issuer, not_before, not_after, signature_algorithm, sha256]
            properties:
              subject: {type: string}
              issuer: {type: string}
              not_before: {$ref: '#/components/schemas/TimeOrNull'}
              not_after: {$ref: '#/components/schemas/TimeOrNull'}
              signature_algorithm: {type: string}
              sha256: {type: string}
        purchases:
          type: array
          items:
            type: object
            required: [product_id, transaction_id, original_transaction_id, quantity, purchase_date, expires_date, cancellation_date]
            properties:
              product_id: {type: string}
              transaction_id: {type: string}
              original_transaction_id: {type: string}
              quantity: {type: integer}
              purchase_date: {$ref: '#/components/schemas/TimeOrNull'}
              expires_date: {$ref: '#/components/schemas/TimeOrNull'}
              cancellation_date: {$ref: '#/components/schemas/TimeOrNull'}
        fields:
          type: array
          items:
            type: object
            required: [path, value, meaning]
            properties:
              path: {type: string}
              value: {type: string}
              time: {type: string}
              meaning: {type: string}
        fields_omitted: {type: integer}
        truncated: {type: boolean, description: 'The payloads were left out, and the lists cut, for their size.'}
    GrantRequest:
      type: object
      properties:
        expires_date:
          type: [string, 'null']
          format: date-time
          description: In the future. Absent or null for no end. DELETE ignores it.
        reason: {$ref: '#/components/schemas/Reason'}
      additionalProperties: false
    Changed:
      type: object
      description: A change that the store has accepted.
      required: [reverified]
      properties:
        expires_date: {$ref: '#/components/schemas/Time', description: The new renewal date.}
        cancel_state: {type: string, description: CANCELLED or CANCEL_PENDING.}
        reverified:
          type: boolean
          description: False where the check that follows failed, so that the purchase may not show the change yet.
        purchase: {$ref: '#/components/schemas/Purchase'}
    OfferJWS:
      type: object
      required: [jws]
      properties:
        jws: {type: string}
    VerifyReceiptAnswer:
      type: object
      description: Apple's answer. docs/verify-receipt.md lists the differences.
      required: [status]
      properties:
        status: {type: integer, description: '0, or one of 21000 to 21199.'}
        environment: {type: string}
        is_retryable: {type: boolean}
        exception: {type: string, description: Why the status is not 0.}
        receipt:
          anyOf:
            - {$ref: '#/components/schemas/AppleReceipt'}
            - {$ref: '#/components/schemas/AppleFlatTransaction'}
        latest_receipt: {type: string}
        latest_receipt_info:
          oneOf:
            - {type: array, items: {$ref: '#/components/schemas/AppleTransaction'}}
            - {$ref: '#/components/schemas/AppleFlatTransaction'}
        latest_expired_receipt_info:
          oneOf:
            - {type: array, items: {$ref: '#/components/schemas/AppleFlatTransaction'}}
            - {$ref: '#/components/schemas/AppleFlatTransaction'}
        pending_renewal_info:
          type: array
          items:
            type: object
            properties:
              original_transaction_id: {type: string}
              product_id: {type: string}
              auto_renew_product_id: {type: string}
              auto_renew_status: {type: string}
              expiration_intent: {type: string}
              is_in_billing_retry_period: {type: string}
              price_consent_status: {type: string}
              price_increase_status: {type: string}
              promotional_offer_id: {type: string}
              offer_code_ref_name: {type: string}
              grace_period_expires_date: {type: string}
              grace_period_expires_date_ms: {type: string}
              grace_period_expires_date_pst: {type: string}
        auto_renew_status: {type: integer}
        auto_renew_product_id: {type: string}
        expiration_intent: {type: string}
        is_in_billing_retry_period: {type: string}
        trust: {$ref: '#/components/schemas/Trust'}
        verified: {$ref: '#/components/schemas/Verified'}
    AppleReceipt:
      type: object
      required: [in_app]
      properties:
        receipt_type: {type: string}
        bundle_id: {type: string}
        application_version: {type: string}
        original_application_version: {type: string}
        adam_id: {type: integer, format: int64}
        app_item_id: {type: integer, format: int64}
        download_id: {type: integer, format: int64}
        version_external_identifier: {type: integer, format: int64}
        receipt_creation_date: {type: string}
        receipt_creation_date_ms: {type: string}
        receipt_creation_date_pst: {type: string}
        request_date: {type: string}
        request_date_ms: {type: string}
        request_date_pst: {type: string}
        original_purchase_date: {type: string}
        original_purchase_date_ms: {type: string}
        original_purchase_date_pst: {type: string}
        preorder_date: {type: string}
        preorder_date_ms: {type: string}
        preorder_date_pst: {type: string}
        expiration_date: {type: string}
        expiration_date_ms: {type: string}
        expiration_date_pst: {type: string}
        in_app: {type: array, items: {$ref: '#/components/schemas/AppleTransaction'}}
    AppleTransaction:
      type: object
      properties:
        quantity: {type: string}
        product_id: {type: string}
        transaction_id: {type: string}
        original_transaction_id: {type: string}
        web_order_line_item_id: {type: string}
        is_trial_period: {type: string}
        is_in_intro_offer_period: {type: string}
        cancellation_reason: {type: string}
        is_upgraded: {type: string}
        in_app_ownership_type: {type: string}
        subscription_group_identifier: {type: string}
        promotional_offer_id: {type: string}
        offer_code_ref_name: {type: string}
        app_account_token: {type: string}
        purchase_date: {type: string}
        purchase_date_ms: {type: string}
        purchase_date_pst: {type: string}
        original_purchase_date: {type: string}
        original_purchase_date_ms: {type: string}
        original_purchase_date_pst: {type: string}
        expires_date: {type: string}
        expires_date_ms: {type: string}
        expires_date_pst: {type: string}
        cancellation_date: {type: string}
        cancellation_date_ms: {type: string}
        cancellation_date_pst: {type: string}
    AppleFlatTransaction:
      type: object
      description: The iOS 6 style.
      allOf:
        - {$ref: '#/components/schemas/AppleTransaction'}
      properties:
        expires_date_formatted: {type: string}
        expires_date_formatted_pst: {type: string}
        bid: {type: string}
        bvrs: {type: string}
        item_id: {type: string}
        app_item_id: {type: string}
        version_external_identifier: {type: string}
        web_order_id: {type: string}
        customer_id: {type: string}
        unique_identifier: {type: string}
        unique_vendor_identifier: {type: string}
