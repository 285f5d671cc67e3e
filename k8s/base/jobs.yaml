# Finished jobs are removed, since a job cannot be changed by a later `apply`. Both are safe to repeat.
apiVersion: batch/v1
kind: Job
metadata: {name: eigenwatch-topics}
spec:
  backoffLimit: 20 # Kafka may still be starting
  ttlSecondsAfterFinished: 120
  template:
    metadata:
      labels: {app.kubernetes.io/component: topics}
    spec:
      restartPolicy: OnFailure
      containers:
        - name: main
          command: [eigenwatch-source, init, --out, /cluster/cluster.toml]
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
---
apiVersion: batch/v1
kind: Job
metadata: {name: eigenwatch-replay}
spec:
  backoffLimit: 20
  ttlSecondsAfterFinished: 120
  template:
    metadata:
      labels: {app.kubernetes.io/component: replay}
    spec:
      restartPolicy: OnFailure
      containers:
        - name: main
          command: [eigenwatch-source, replay, --if-unused]
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
