# Lets the settings and the count of workers change while the workers run. An overlay lists this under `transformers`,
# which come after its own settings and `replicas`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [replacements.yaml]
