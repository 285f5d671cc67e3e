# A patch: `init` takes the features and the slot from the trace.
apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  template:
    spec:
      initContainers:
        - name: configure
          volumeMounts:
            - {name: trace, mountPath: /trace, readOnly: true}
