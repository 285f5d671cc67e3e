apiVersion: v1
kind: Namespace
metadata:
  name: eigenwatch
  labels: {pod-security.kubernetes.io/enforce: restricted}
