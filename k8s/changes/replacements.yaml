apiVersion: builtin
kind: ReplacementTransformer
metadata: {name: changes}
replacements:
  # The workers follow `apply` and a job cannot be changed, so both read the copy of the settings that keeps its name.
  - source: {kind: ConfigMap, name: eigenwatch, fieldPath: data}
    targets:
      - select: {kind: ConfigMap, name: eigenwatch-latest}
        fieldPaths: [data]
  - source: {kind: ConfigMap, name: eigenwatch-latest, fieldPath: metadata.name}
    targets:
      - select: {kind: StatefulSet, name: eigenwatch-worker}
        fieldPaths: &references
          - spec.template.spec.initContainers.[name=configure].envFrom.0.configMapRef.name
          - spec.template.spec.containers.[name=main].envFrom.0.configMapRef.name
      - select: {kind: Job, name: eigenwatch-replay}
        fieldPaths: *references

  - source: {kind: StatefulSet, name: eigenwatch-worker, fieldPath: spec.replicas}
    targets:
      - select: {kind: ConfigMap, name: eigenwatch-latest}
        fieldPaths: [data.WORKER_COUNT]
      - select: {kind: Deployment, name: eigenwatch-apply}
        fieldPaths: ["spec.template.spec.initContainers.[name=configure].env.[name=WORKER_COUNT].value"]

  # No `apply` can move a worker to another broker or cluster, so a change of these does restart it.
  - source: {kind: ConfigMap, name: eigenwatch, fieldPath: data.EIGENWATCH_BROKER}
    targets:
      - select: {kind: StatefulSet, name: eigenwatch-worker}
        fieldPaths: [spec.template.metadata.annotations.eigenwatch-broker]
        options: {create: true}
  - source: {kind: ConfigMap, name: eigenwatch, fieldPath: data.EIGENWATCH_CLUSTER}
    targets:
      - select: {kind: StatefulSet, name: eigenwatch-worker}
        fieldPaths: [spec.template.metadata.annotations.eigenwatch-cluster]
        options: {create: true}
