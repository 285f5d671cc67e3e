# A job cannot be changed, so it is removed once it has finished. It is safe to repeat.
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
