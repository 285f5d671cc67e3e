# Its init container writes the configuration and applies it, so the pod is ready once that is done.
# It is no Job, since a Job cannot be changed: each edit of the settings replaces this pod.
apiVersion: apps/v1
kind: Deployment
metadata: {name: eigenwatch-apply}
spec:
  strategy: {type: Recreate} # so that older settings are never applied after newer ones
  selector:
    matchLabels: {app.kubernetes.io/component: apply}
  template:
    metadata:
      labels: {app.kubernetes.io/component: apply}
    spec:
      terminationGracePeriodSeconds: 1 # a change is stored whole or not at all
      initContainers:
        - name: configure
          env:
            - {name: WORKER_COUNT, value: ""} # ../changes copies `replicas` here
      containers:
        - name: main
          command: [sleep, infinity]
          resources:
            requests: {cpu: 1m, memory: 8Mi}
            limits: {memory: 256Mi} # enough for `kubectl exec` to run `eigenwatch silence` and the like
