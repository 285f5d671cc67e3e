# Replays your own trace, from the volume that volume.yaml names. An overlay lists this under `components`.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

configMapGenerator:
  - name: eigenwatch
    behavior: merge
    literals: [TRACE=/trace] # all of the volume; an overlay's settings.env may name one file or folder in it

patches:
  - path: volume.yaml
    target: {kind: StatefulSet|Deployment|Job, name: eigenwatch-.*}
  - path: configure.yaml
    target: {kind: StatefulSet|Deployment|Job, name: eigenwatch-(worker|replay|alerts|dashboard)}
