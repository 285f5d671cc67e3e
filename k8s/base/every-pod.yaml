# A patch: the image, variables, volumes and restrictions that all of eigenwatch's pods share.
apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would add variables that start with EIGENWATCH_
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: main
          image: eigenwatch
          envFrom:
            - configMapRef: {name: eigenwatch}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: cluster, mountPath: /cluster}
            - {name: login, mountPath: /login, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: cluster, emptyDir: {}}
        - name: login
          projected:
            sources:
              - secret: {name: eigenwatch-kafka, optional: true}
