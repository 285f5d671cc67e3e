apiVersion: apps/v1
kind: StatefulSet
metadata: {name: eigenwatch-worker}
spec:
  replicas: 3
  serviceName: eigenwatch-worker
  podManagementPolicy: Parallel # a worker is ready only once it has met the others
  selector:
    matchLabels: {app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/component: worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      terminationGracePeriodSeconds: 60
      containers:
        - name: main
          args: [node, --shard, $(ORDINAL)/$(SHARDS), --http, "0.0.0.0:9464"]
          env:
            - name: ORDINAL
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            - {name: SHARDS, value: $(WORKER_COUNT)} # from eigenwatch-latest; it counts only until the first `apply`
          lifecycle:
            preStop: # when there are to be fewer workers, this one works on until `apply` has moved its nodes
              exec: {command: [sleep, "30"]}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi} # none on CPU: a throttled worker holds up every round
---
apiVersion: v1
kind: Service
metadata: {name: eigenwatch-worker}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # a waiting worker's metrics say why it waits
  selector: {app.kubernetes.io/component: worker}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: eigenwatch-worker}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/component: worker}
