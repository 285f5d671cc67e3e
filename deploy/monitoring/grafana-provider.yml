apiVersion: 1
providers:
  - name: eigenwatch
    type: file
    options: {path: /etc/eigenwatch}
