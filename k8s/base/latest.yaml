# ../changes copies the settings here. Its name holds no hash of them, so an edit replaces no pod that reads it.
apiVersion: v1
kind: ConfigMap
metadata: {name: eigenwatch-latest}
data: {}
