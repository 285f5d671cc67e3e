# Everything but Kafka. Apply an overlay, not this.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [workers.yaml, apply.yaml, replay.yaml, latest.yaml, alerts.yaml, dashboard.yaml, network-policy.yaml]

labels:
  - pairs: {app.kubernetes.io/name: eigenwatch}
    includeSelectors: true

configMapGenerator:
  - name: eigenwatch
    literals:
      - EIGENWATCH_CONFIG=/cluster/cluster.toml
      - EIGENWATCH_CLUSTER=eigenwatch
      - EIGENWATCH_LOG_FORMAT=json
      - EIGENWATCH_SPEED=1
      - INTERFACE=eth0 # for components/collect, where a default would override the overlay's value
      - WORKER_COUNT= # ../changes fills it in the copy

patches:
  - path: every-pod.yaml
    target: {kind: StatefulSet|Deployment|Job}
  - path: configure.yaml
    target: {kind: StatefulSet|Deployment|Job, name: eigenwatch-(worker|apply|replay|alerts|dashboard)}
  - target: {kind: Deployment, name: eigenwatch-apply}
    patch: |
      - {op: replace, path: /spec/template/spec/initContainers/0/command, value: [eigenwatch-source, apply]}
