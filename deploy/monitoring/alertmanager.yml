# Shows alerts on Alertmanager's own page. To be notified, give the receivers an integration.
route:
  receiver: operators
  group_by: [alertname, cluster]
  # `eigenwatch alerts` reads these two, and keeps a short incident firing until both have passed.
  group_wait: 10s
  group_interval: 30s
  repeat_interval: 4h
  routes:
    - matchers: ['severity="warning"']
      receiver: review
      repeat_interval: 24h

receivers:
  # Critical: wake someone.
  - name: operators
    # webhook_configs:
    #   - url: https://pager.example.org/hooks/eigenwatch
  # Warnings: look tomorrow.
  - name: review
    # webhook_configs:
    #   - url: https://chat.example.org/hooks/eigenwatch
