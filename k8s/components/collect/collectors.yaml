# The base's patches do not reach a component, so this repeats what every-pod.yaml and configure.yaml say.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: eigenwatch-collector
  labels: {app.kubernetes.io/name: eigenwatch}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: eigenwatch, app.kubernetes.io/component: collector}
  template:
    metadata:
      labels: {app.kubernetes.io/name: eigenwatch, app.kubernetes.io/component: collector}
    spec:
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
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
      containers:
        - name: main
          image: eigenwatch
          # This must be the container's first program: no later one can take up the capability.
          command: [setpriv-net-raw, --inh-caps=+net_raw, --ambient-caps=+net_raw, eigenwatch]
          # The port is the host's, so it is served on loopback only.
          args: [collect, --node, $(SITE), --interface, $(INTERFACE), --state, /state, --http, "127.0.0.1:9465"]
          envFrom:
            - configMapRef: {name: eigenwatch}
          env:
            - name: SITE
              valueFrom:
                fieldRef: {fieldPath: spec.nodeName}
          startupProbe:
            httpGet: {host: 127.0.0.1, path: /healthz, port: 9465}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {host: 127.0.0.1, path: /healthz, port: 9465}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {host: 127.0.0.1, path: /readyz, port: 9465}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 192Mi}
            limits: {memory: 512Mi} # none on CPU: a throttled collector drops packets in a flood
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [NET_RAW]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: cluster, mountPath: /cluster}
            - {name: login, mountPath: /login, readOnly: true}
            - {name: state, mountPath: /state}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: cluster, emptyDir: {}}
        - {name: state, emptyDir: {}} # it outlasts the container; a new pod goes on from the topic's last record
        - name: login
          projected:
            sources:
              - secret: {name: eigenwatch-kafka, optional: true}
