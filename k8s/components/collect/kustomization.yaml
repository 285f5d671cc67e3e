# A collector on every machine, each as the site of that machine's name. An overlay lists this under `components`,
# and its settings.env names the machines in SITES, and the INTERFACE if that is not eth0.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources: [collectors.yaml]

# No stricter level of Pod Security allows NET_RAW or the host's network.
patches:
  - target: {kind: Namespace}
    patch: |
      apiVersion: v1
      kind: Namespace
      metadata:
        name: any
        labels: {pod-security.kubernetes.io/enforce: privileged, pod-security.kubernetes.io/audit: restricted}
