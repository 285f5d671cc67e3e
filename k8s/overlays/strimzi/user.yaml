# Strimzi puts this user's password in a Secret of the same name.
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: eigenwatch-kafka
  labels: {strimzi.io/cluster: my-cluster}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: eigenwatch, patternType: prefix}
        operations: [Create, Describe, Read, Write, DescribeConfigs, AlterConfigs]
      - resource: {type: group, name: eigenwatch, patternType: prefix}
        operations: [Read]
