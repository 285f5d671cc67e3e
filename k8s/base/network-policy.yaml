# Nothing comes in, and only DNS and Kafka's usual ports go out. Nodes talk to each other through Kafka alone.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: eigenwatch}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: eigenwatch}
  policyTypes: [Ingress, Egress]
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
        - {port: 9092, protocol: TCP}
        - {port: 9093, protocol: TCP} # also Alertmanager's
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: eigenwatch-metrics}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: worker}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - {port: 9464, protocol: TCP}
