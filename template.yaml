AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Counterfoil, which tells an app what an App Store or Google Play customer has paid for

Parameters:
  Stage:
    Type: String
    AllowedValues: [dev, prod]
    Default: dev
    Description: A prod stack always checks signatures, and its table is protected from deletion.
  VerifyReceipts:
    Type: String
    AllowedValues: ["true", "false"]
    Default: "true"
    Description: With false, proofs from clients are decoded but not verified, so anyone can forge a purchase.
  Architecture:
    Type: String
    AllowedValues: [arm64, x86_64]
    Default: arm64
    Description: The functions' processor. SAM does not tell the build, so the Makefile reads it from samconfig.toml.
  DomainName:
    Type: String
    Default: ""
    AllowedPattern: ^(([a-z0-9-]+\.)+[a-z0-9-]+)?$
    ConstraintDescription: must be a host name in lower case, such as iap.example.com, or empty
    Description: Optional. A domain of your own for the API. It needs CertificateArn.
  CertificateArn:
    Type: String
    Default: ""
    AllowedPattern: ^(arn:[\w-]+:acm:[\w-]+:\d{12}:certificate/[\w-]+)?$
    ConstraintDescription: must be the ARN of an ACM certificate, or empty
    Description: The ACM certificate for DomainName, in the stack's region.
  ParameterPrefix:
    Type: String
    Default: /counterfoil/
    AllowedPattern: ^/([\w.-]+/)+$
    ConstraintDescription: must be a path that starts and ends with a slash, such as /counterfoil/
    Description: The functions may read the SSM parameters under this path, for the secrets in counterfoil.yaml.
  EventBus:
    Type: String
    Default: ""
    AllowedPattern: ^[\w.:/-]*$
    Description: Optional. The name or ARN of the EventBridge bus that counterfoil.yaml gives as event_bus.
  AlarmEmail:
    Type: String
    Default: ""
    AllowedPattern: ^([^@\s]+@[^@\s]+)?$
    ConstraintDescription: must be one e-mail address, or empty
    Description: Optional. Alarms go to this address once it has confirmed the subscription.
  RequestsPerSecond:
    Type: Number
    Default: 200
    MinValue: 1
    Description: The steady rate that each route admits. Past it, API Gateway answers 429.
  RequestBurst:
    Type: Number
    Default: 400
    MinValue: 1
    Description: The burst that each route admits.
  LogRetentionDays:
    Type: Number
    Default: 30
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731]
    Description: How long logs are kept.

Rules:
  ProductionVerifiesReceipts:
    RuleCondition: !Equals [!Ref Stage, prod]
    Assertions:
      - Assert: !Equals [!Ref VerifyReceipts, "true"]
        AssertDescription: VerifyReceipts must be true for the prod stage, or anyone could forge a purchase.
  DomainHasACertificate:
    RuleCondition: !Not [!Equals [!Ref DomainName, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref CertificateArn, ""]]
        AssertDescription: DomainName needs CertificateArn.

Conditions:
  HasDomain: !Not [!Equals [!Ref DomainName, ""]]
  IsProduction: !Equals [!Ref Stage, prod]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasEventBus: !Not [!Equals [!Ref EventBus, ""]]
  EventBusIsArn: !Equals [!Select [0, !Split [":", !Ref EventBus]], arn]

Globals:
  Function:
    Runtime: provided.al2023
    Architectures: [!Ref Architecture]
    Handler: bootstrap
    CodeUri: .
    MemorySize: 512
    Environment:
      Variables:
        APPSTORE_VERIFY_RECEIPTS: !Ref VerifyReceipts
        COUNTERFOIL_STACK: !Ref AWS::StackName
        COUNTERFOIL_STAGE: !Ref Stage
        COUNTERFOIL_TABLE: !Ref Table
        # Empty when deployed. `sam local --env-vars` can set only the variables that are declared.
        COUNTERFOIL_CONFIG: "" # in place of the counterfoil.yaml beside the binary
        COUNTERFOIL_DATA: "" # a data file to use in place of the table
        AWS_ENDPOINT_URL_DYNAMODB: "" # the address of DynamoDB Local
        SAMPLE_SHARED_SECRET: "" # what events/counterfoil.yaml refers to

Resources:
  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: q, AttributeType: S} # the queue, only on items with work due
        - {AttributeName: t, AttributeType: "N"} # when it is due
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
        - {AttributeName: sk, KeyType: RANGE}
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema:
            - {AttributeName: q, KeyType: HASH}
            - {AttributeName: t, KeyType: RANGE}
          Projection:
            ProjectionType: KEYS_ONLY
      TimeToLiveSpecification:
        AttributeName: x
        Enabled: true
      StreamSpecification:
        StreamViewType: NEW_IMAGE # OutboxStream filters on the queue
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true
      DeletionProtectionEnabled: !If [IsProduction, true, false]

  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref RequestsPerSecond
        ThrottlingBurstLimit: !Ref RequestBurst
      AccessLogSettings:
        # Not the group's Arn attribute, which ends in :* and so differs from what API Gateway stores.
        DestinationArn: !Sub arn:${AWS::Partition}:logs:${AWS::Region}:${AWS::AccountId}:log-group:${ApiAccessLogs}
        # The route and not the path, which can hold a user id.
        Format: >-
          {"request_id":"$context.requestId","route":"$context.routeKey","status":"$context.status","ms":"$context.responseLatency","error":"$context.integrationErrorMessage"}

  Domain:
    Type: AWS::ApiGatewayV2::DomainName
    Condition: HasDomain
    Metadata:
      cfn-lint:
        config:
          ignore_checks: [W1030] # it tries the empty CertificateArn, which DomainHasACertificate refuses
    Properties:
      DomainName: !Ref DomainName
      DomainNameConfigurations:
        - CertificateArn: !Ref CertificateArn
          EndpointType: REGIONAL
          SecurityPolicy: TLS_1_2

  DomainMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Condition: HasDomain
    Properties:
      ApiId: !Ref Api
      DomainName: !Ref Domain
      Stage: !Ref Api.Stage

  # IAM has no action for a transaction: it checks PutItem, DeleteItem and ConditionCheckItem for the parts.
  ReceiptsFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
    Properties:
      Description: Verifies and records the purchases that apps post
      Timeout: 29
      LoggingConfig:
        LogGroup: !Ref ReceiptsLogs
      Policies:
        - Statement:
            - Sid: Items
              Effect: Allow
              Action:
                - dynamodb:BatchGetItem
                - dynamodb:ConditionCheckItem
                - dynamodb:DeleteItem
                - dynamodb:GetItem
                - dynamodb:PutItem
                - dynamodb:Query
              Resource: !GetAtt Table.Arn
            - Sid: Secrets
              Effect: Allow
              Action: [ssm:GetParameter]
              Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter${ParameterPrefix}*
      Events:
        Receipts:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: POST
            Path: /v1/receipts/{publicKey}
        ReceiptsPreflight:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: OPTIONS
            Path: /v1/receipts/{publicKey}
        Cordova:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: POST
            Path: /v1/cordova/{publicKey}
        CordovaPreflight:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: OPTIONS
            Path: /v1/cordova/{publicKey}
        VerifyReceipt:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: ANY # Apple answers a GET with status 21000
            Path: /v1/itunes/{publicKey}/{environment}/verifyReceipt

  NotificationsFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
    Properties:
      Description: Verifies and records the App Store's and Google Play's notifications
      Timeout: 10
      LoggingConfig:
        LogGroup: !Ref NotificationsLogs
      Policies:
        - Statement:
            - Sid: Items
              Effect: Allow
              Action:
                - dynamodb:BatchGetItem
                - dynamodb:ConditionCheckItem
                - dynamodb:DeleteItem
                - dynamodb:GetItem
                - dynamodb:PutItem
                - dynamodb:Query
              Resource: !GetAtt Table.Arn
            - Sid: Secrets
              Effect: Allow
              Action: [ssm:GetParameter]
              Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter${ParameterPrefix}*
      Events:
        Notifications:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: POST
            Path: /v1/notifications/{publicKey}
        GooglePlay:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: POST
            Path: /v1/notifications/{publicKey}/google-play

  EntitlementsFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
    Properties:
      Description: Answers what a customer has paid for
      Timeout: 10
      LoggingConfig:
        LogGroup: !Ref EntitlementsLogs
      Policies:
        - Statement:
            - Sid: Items
              Effect: Allow
              Action:
                - dynamodb:Query
              Resource: !GetAtt Table.Arn
            - Sid: Secrets
              Effect: Allow
              Action: [ssm:GetParameter]
              Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter${ParameterPrefix}*
            - Sid: NoPlayKey # it never calls Google
              Effect: Deny
              Action: [ssm:GetParameter]
              Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter*/play-key
      Events:
        Subscriptions:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: GET
            Path: /v1/subscriptions/{publicKey}/{userId+}
        SubscriptionsPreflight:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: OPTIONS
            Path: /v1/subscriptions/{publicKey}/{userId+}

  # SAM turns only {proxy+} into a wildcard, so the permission that it writes for {userId+} matches no request.
  SubscriptionsPermission:
    Type: AWS::Lambda::Permission
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref EntitlementsFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/v1/subscriptions/*

  SubscriptionsPreflightPermission:
    Type: AWS::Lambda::Permission
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref EntitlementsFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/OPTIONS/v1/subscriptions/*

  ReverifyFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
    Properties:
      Description: Checks due purchases with the stores, and catches up on missed notifications and voids
      Timeout: 240 # ends before the next run starts
      LoggingConfig:
        LogGroup: !Ref ReverifyLogs
      EventInvokeConfig:
        MaximumRetryAttempts: 0 # the next scheduled run takes up the work
        MaximumEventAgeInSeconds: 60
      Policies:
        - Statement:
            - Sid: Items
              Effect: Allow
              Action:
                - dynamodb:BatchGetItem
                - dynamodb:ConditionCheckItem
                - dynamodb:DeleteItem
                - dynamodb:GetItem
                - dynamodb:PutItem
                - dynamodb:Query
              Resource: !GetAtt Table.Arn
            - Sid: DueIndex
              Effect: Allow
              Action: [dynamodb:Query]
              Resource: !Sub ${Table.Arn}/index/due
            - Sid: Secrets
              Effect: Allow
              Action: [ssm:GetParameter]
              Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter${ParameterPrefix}*
      Events:
        Schedule:
          Type: Schedule
          Properties:
            Schedule: rate(5 minutes)

  AdminFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
    Properties:
      Description: Serves the admin API and the console
      Timeout: 29
      LoggingConfig:
        LogGroup: !Ref AdminLogs
      Policies:
        - Statement:
            - Sid: Items
              Effect: Allow
              Action:
                - dynamodb:BatchGetItem
                - dynamodb:ConditionCheckItem
                - dynamodb:DeleteItem
                - dynamodb:GetItem
                - dynamodb:PutItem
                - dynamodb:Query
              Resource: !GetAtt Table.Arn
            - Sid: DueIndex
              Effect: Allow
              Action: [dynamodb:Query]
              Resource: !Sub ${Table.Arn}/index/due
            - Sid: Secrets
              Effect: Allow
              Action: [ssm:GetParameter]
              Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter${ParameterPrefix}*
      Events:
        Admin:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: ANY
            Path: /v1/admin/{proxy+}
        Console:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: GET
            Path: /console
        ConsoleFiles:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: GET
            Path: /console/{proxy+}

  WebhooksFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
    Properties:
      Description: Delivers events, forwards notifications, answers consumption requests and acknowledges purchases
      Timeout: 55
      LoggingConfig:
        LogGroup: !Ref WebhooksLogs
      EventInvokeConfig:
        MaximumRetryAttempts: 0 # the next scheduled run takes up the work
        MaximumEventAgeInSeconds: 60
      Policies:
        - Statement:
            - Sid: Items
              Effect: Allow
              Action:
                - dynamodb:BatchGetItem
                - dynamodb:ConditionCheckItem
                - dynamodb:DeleteItem
                - dynamodb:GetItem
                - dynamodb:PutItem
                - dynamodb:Query
              Resource: !GetAtt Table.Arn
            - Sid: DueIndex
              Effect: Allow
              Action: [dynamodb:Query]
              Resource: !Sub ${Table.Arn}/index/due
            - Sid: Secrets
              Effect: Allow
              Action: [ssm:GetParameter]
              Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter${ParameterPrefix}*
            - Sid: Stream # called by Lambda, for OutboxStream
              Effect: Allow
              Action:
                - dynamodb:DescribeStream
                - dynamodb:GetRecords
                - dynamodb:GetShardIterator
                - dynamodb:ListStreams
              Resource: !GetAtt Table.StreamArn
            - !If
              - HasEventBus
              - Sid: Bus
                Effect: Allow
                Action: [events:PutEvents]
                Resource: !If
                  - EventBusIsArn
                  - !Ref EventBus
                  - !Sub arn:${AWS::Partition}:events:${AWS::Region}:${AWS::AccountId}:event-bus/${EventBus}
              - !Ref AWS::NoValue
      Events:
        Schedule:
          Type: Schedule
          Properties:
            Schedule: rate(1 minute)

  # A run that finds the figures up to date reads one item for each project.
  ReportFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
    Properties:
      Description: Computes the overview's figures, once a day and on request
      Timeout: 58 # it stores how far it got, and the next run carries on
      LoggingConfig:
        LogGroup: !Ref ReportLogs
      EventInvokeConfig:
        MaximumRetryAttempts: 0
        MaximumEventAgeInSeconds: 60
      Policies:
        - Statement:
            - Sid: Items
              Effect: Allow
              Action:
                - dynamodb:Query
                - dynamodb:Scan
              Resource: !GetAtt Table.Arn
            - Sid: Figures
              Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt Table.Arn
              Condition:
                ForAllValues:StringLike:
                  dynamodb:LeadingKeys: ["F#*"]
      Events:
        Schedule:
          Type: Schedule
          Properties:
            Schedule: rate(1 minute)

  # Not an event of the function, for which SAM would grant every stream in the account.
  OutboxStream:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      FunctionName: !Ref WebhooksFunction
      EventSourceArn: !GetAtt Table.StreamArn
      StartingPosition: TRIM_HORIZON
      BatchSize: 10 # as many as the function attempts at once on one endpoint
      ParallelizationFactor: 10
      # A record that is given up is still in the due index, where the schedule finds it.
      MaximumRetryAttempts: 1
      MaximumRecordAgeInSeconds: 300
      FilterCriteria:
        Filters:
          - Pattern: '{"eventName":["INSERT"],"dynamodb":{"NewImage":{"q":{"S":[{"prefix":"outbox#"}]}}}}'

  # Each group outside /aws/vendedlogs/ takes room in one policy of the account's, whose size is limited.
  ApiAccessLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}/api
      RetentionInDays: !Ref LogRetentionDays

  # Nothing writes here. It holds the access log of a stack from before ApiAccessLogs, which removing it would delete.
  ApiLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  ReceiptsLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  NotificationsLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  EntitlementsLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  ReverifyLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  AdminLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  WebhooksLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  ReportLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  ServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Counterfoil answered several requests with a 5xx. The functions' logs give the cause.
      Namespace: Counterfoil
      MetricName: ServerErrors
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  GatewayErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: API Gateway answered several requests with a 5xx, which includes functions that crashed or timed out.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions:
        - Name: ApiId
          Value: !Ref Api
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  VerificationFailuresAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Many proofs failed verification. Either they are forged, or genuine ones are being refused.
      Namespace: Counterfoil
      MetricName: VerificationFailures
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Sum
      Period: 900
      EvaluationPeriods: 1
      Threshold: 25
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ReverifyLagAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Purchases have been waiting over an hour for their check with the store.
      Namespace: Counterfoil
      MetricName: ReverifyLagSeconds
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Maximum
      Period: 600
      EvaluationPeriods: 3
      Threshold: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ReverifyFailuresAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Checks with Apple or Google have been failing for an hour. Look at the project's credentials.
      Namespace: Counterfoil
      MetricName: ReverifyFailures
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Sum
      Period: 900
      EvaluationPeriods: 4
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ReverifyCrashesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: ReverifyFunction keeps failing, so purchases are not being checked with the stores.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - Name: FunctionName
          Value: !Ref ReverifyFunction
      Statistic: Sum
      Period: 900
      EvaluationPeriods: 1
      Threshold: 2
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  WebhooksFailedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An event ran out of delivery attempts. Mend the endpoint, then replay the event.
      Namespace: Counterfoil
      MetricName: WebhooksFailed
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  AcknowledgementsLateAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A Google Play purchase is still not acknowledged after a day. Google refunds it after three.
      Namespace: Counterfoil
      MetricName: AcknowledgementsLate
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  WebhooksCrashesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: WebhooksFunction keeps failing, so events are not being delivered.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - Name: FunctionName
          Value: !Ref WebhooksFunction
      Statistic: Sum
      Period: 900
      EvaluationPeriods: 1
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ReportCrashesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: ReportFunction keeps failing, so the overview's figures are out of date.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - Name: FunctionName
          Value: !Ref ReportFunction
      Statistic: Sum
      Period: 900
      EvaluationPeriods: 1
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ProductsMissingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A customer paid for a product that counterfoil.yaml does not describe, and got nothing. Add it and deploy.
      Namespace: Counterfoil
      MetricName: ProductsMissing
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

Outputs:
  ApiUrl:
    Description: The base of every route
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}
  ReceiptsUrl:
    Description: Where the app posts purchases
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/v1/receipts/{publicKey}
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1/receipts/{publicKey}
  SubscriptionsUrl:
    Description: Where to ask what a customer has paid for
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/v1/subscriptions/{publicKey}/{userId}
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1/subscriptions/{publicKey}/{userId}
  NotificationsUrl:
    Description: For App Store Connect, as both the production and the sandbox server URL
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/v1/notifications/{publicKey}
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1/notifications/{publicKey}
  GooglePlayNotificationsUrl:
    Description: For the Pub/Sub push subscription, as its endpoint
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/v1/notifications/{publicKey}/google-play
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1/notifications/{publicKey}/google-play
  VerifyReceiptProductionUrl:
    Description: In place of Apple's production verifyReceipt URL
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/v1/itunes/{publicKey}/production/verifyReceipt
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1/itunes/{publicKey}/production/verifyReceipt
  VerifyReceiptSandboxUrl:
    Description: In place of Apple's sandbox verifyReceipt URL
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/v1/itunes/{publicKey}/sandbox/verifyReceipt
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1/itunes/{publicKey}/sandbox/verifyReceipt
  AdminUrl:
    Description: The base of the admin API
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/v1/admin
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1/admin
  ConsoleUrl:
    Description: The console
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/console
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/console
  DomainTarget:
    Condition: HasDomain
    Description: Where the DNS record for DomainName must point
    Value: !GetAtt Domain.RegionalDomainName
  TableName:
    Description: For the command line's --table
    Value: !Ref Table
  AlarmTopicArn:
    Description: The SNS topic that gets every alarm
    Value: !Ref AlarmTopic
