# For trying it: one Kafka broker, with no TLS and no login.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: eigenwatch

resources: [../../base, namespace.yaml, kafka.yaml]

configMapGenerator:
  - name: eigenwatch
    behavior: merge
    envs: [settings.env]

images:
  - {name: eigenwatch, newName: eigenwatch, newTag: 0.1.0}

replicas:
  - {name: eigenwatch-worker, count: 3}

transformers: [../../changes]
