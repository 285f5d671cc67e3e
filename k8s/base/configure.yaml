# A patch: each pod writes its own cluster.toml. `init` is deterministic, so they agree with no shared volume.
# It fails until Kafka answers, which holds the pod back.
apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  template:
    spec:
      initContainers:
        - name: configure
          image: eigenwatch
          command: [eigenwatch-source, init, --out, /cluster/cluster.toml]
          envFrom:
            - configMapRef: {name: eigenwatch}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: cluster, mountPath: /cluster}
            - {name: login, mountPath: /login, readOnly: true}
