apiVersion: apps/v1
kind: Deployment
metadata: {name: eigenwatch-dashboard}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: dashboard}
  template:
    metadata:
      labels: {app.kubernetes.io/component: dashboard}
    spec:
      containers:
        - name: main
          args: [dashboard, --http, "0.0.0.0:8080"]
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 512Mi}
---
apiVersion: v1
kind: Service
metadata: {name: eigenwatch-dashboard}
spec:
  selector: {app.kubernetes.io/component: dashboard}
  ports:
    - {name: http, port: 8080, targetPort: http}
