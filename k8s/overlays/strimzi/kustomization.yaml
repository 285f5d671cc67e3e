# A Strimzi cluster named my-cluster. Its Secrets are in its namespace, so eigenwatch runs there too.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: kafka

resources: [../../base, user.yaml]

configMapGenerator:
  - name: eigenwatch
    behavior: merge
    envs: [settings.env]

patches:
  - path: login.yaml
    target: {kind: StatefulSet|Deployment|DaemonSet|Job}

images:
  - {name: eigenwatch, newName: eigenwatch, newTag: 0.1.0}

replicas:
  - {name: eigenwatch-worker, count: 3}

transformers: [../../changes]
