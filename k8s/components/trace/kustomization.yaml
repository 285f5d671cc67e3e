# Replays your own trace, from the volume that volume.yaml names. An overlay lists this under `components`.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

configMapGenerator:
  - name: eigenwatch
    behavior: merge
    # All of the volume. Not TRACE itself, which would override one file or folder that the overlay's settings.env names.
    literals: [DEFAULT_TRACE=/trace]

patches:
  - path: volume.yaml
    target: {kind: StatefulSet|Deployment|Job, name: eigenwatch-.*}
  - path: configure.yaml
    target: {kind: StatefulSet|Deployment|Job, name: eigenwatch-(worker|apply|replay|alerts|dashboard)}
