# A patch: Strimzi keeps the password and the certificate in two Secrets.
apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  template:
    spec:
      volumes:
        - name: login
          projected:
            sources:
              - secret:
                  name: eigenwatch-kafka
                  items: [{key: password, path: password}]
              - secret:
                  name: my-cluster-cluster-ca-cert
                  items: [{key: ca.crt, path: ca.crt}]
