apiVersion: apps/v1
kind: Deployment
metadata: {name: eigenwatch-alerts}
spec:
  strategy: {type: Recreate} # two at once would deliver twice
  selector:
    matchLabels: {app.kubernetes.io/component: alerts}
  template:
    metadata:
      labels: {app.kubernetes.io/component: alerts}
    spec:
      containers:
        - name: main
          args: [alerts, --group, eigenwatch-alerts, --from-start, --json]
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 512Mi}
