# Shows alerts on Alertmanager's own page. To be notified, give the receiver an integration.
route:
  receiver: operators
  group_by: [alertname, cluster]
  # Below --alertmanager-hold, or a short incident would be over before anyone is told.
  group_wait: 10s
  group_interval: 30s
  repeat_interval: 4h

receivers:
  - name: operators
    # webhook_configs:
    #   - url: https://chat.example.org/hooks/eigenwatch
