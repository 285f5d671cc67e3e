# A patch: the whole volume is mounted, so that files keep their names. A Kyoto file's name is its date.
apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  template:
    spec:
      containers:
        - name: main
          volumeMounts:
            - {name: trace, mountPath: /trace, readOnly: true}
      volumes:
        - name: trace
          persistentVolumeClaim: {claimName: eigenwatch-trace, readOnly: true}
