# A whole cluster on one machine. See docs/deployment.md.
name: eigenwatch

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 20m, max-file: "5"}}
  stop_grace_period: 10s # Podman would kill at once

x-eigenwatch: &eigenwatch
  <<: *confined
  image: eigenwatch:0.1.0 # built once, by `init`
  pull_policy: never # no registry has it, and one that had that name would be a stranger's
  init: true
  read_only: true
  tmpfs: [/tmp]
  volumes: ["cluster:/cluster:ro"]
  depends_on:
    init: {condition: service_completed_successfully}

# A change of these restarts the services, so they hold nothing that `apply` can change.
x-variables: &variables
  EIGENWATCH_CONFIG: /cluster/cluster.toml
  EIGENWATCH_CLUSTER:
  EIGENWATCH_LOG_FORMAT:

x-source: &source
  SITES:
  FEATURES:
  TRACE: ${TRACE:+/input/trace}
  TRACE_NAME: ${TRACE:-}

x-trace: &trace
  type: bind
  source: ${TRACE:-/dev/null}
  target: /input/trace
  read_only: true
  bind: {create_host_path: false}

x-worker: &worker
  <<: *eigenwatch
  command: [node, --http, "0.0.0.0:9464"]
  mem_limit: ${WORKER_MEMORY:-1g}
  healthcheck:
    # A string, since Podman splits the words of a list at their spaces.
    test: python -c "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/readyz')"
    interval: 5s
    start_period: 2m

services:
  kafka:
    <<: *confined
    image: apache/kafka:4.3.1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    # The image drops all its defaults once one of these is set.
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: CLIENT://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://127.0.0.1:19093
      KAFKA_ADVERTISED_LISTENERS: CLIENT://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CLIENT:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CLIENT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:19093
      KAFKA_LOG_DIRS: /var/lib/kafka/data/topics
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_RETENTION_CHECK_INTERVAL_MS: "30000" # topics overshoot their limits until the next check
      KAFKA_HEAP_OPTS: -Xms256m -Xmx768m
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/127.0.0.1/19092"] # Kafka's own tools would start a JVM each time
      interval: 2s
      start_period: 2m
    stop_grace_period: 1m

  # Runs at each `up`: it writes cluster.toml, and moves the running cluster to it.
  init:
    <<: *eigenwatch
    build: .
    restart: "no"
    entrypoint: [eigenwatch-source]
    command: [apply, --broker, "kafka:19092"]
    volumes: ["cluster:/cluster", *trace]
    depends_on:
      kafka: {condition: service_healthy}
    # Those without a value come from your shell or .env, and reach the other services in cluster.toml.
    environment:
      <<: [*variables, *source]
      WORKER_COUNT: ${WORKER_COUNT:-3} # the other workers idle
      MOST_WORKERS: "3"
      DEMO_NODES: "6" # a node for each feature takes much longer to start
      EIGENWATCH_SLOT:
      EIGENWATCH_TRAIN:
      EIGENWATCH_WINDOW:
      EIGENWATCH_HOP:
      EIGENWATCH_NODES:
      EIGENWATCH_TOPOLOGY:
      EIGENWATCH_CONSENSUS:
      EIGENWATCH_SOLVER:
      EIGENWATCH_SCALE:
      EIGENWATCH_MAX_DIMENSION:
      EIGENWATCH_EPSILON:
      EIGENWATCH_DETECTOR:
      EIGENWATCH_BASELINE:
      EIGENWATCH_ACCEPT_AFTER:
      EIGENWATCH_FALSE_ALARM_RATE:
      EIGENWATCH_INCIDENTS_PER_DAY:
      EIGENWATCH_MASK_ADDRESSES:
      EIGENWATCH_LABEL_COLUMN:
      EIGENWATCH_NODE_TIMEOUT:
      EIGENWATCH_START_TIMEOUT:
      EIGENWATCH_LATENESS:
      EIGENWATCH_DISK_GB:
      EIGENWATCH_REPLICAS:

  worker-0:
    <<: *worker
    environment: {<<: *variables, EIGENWATCH_SHARD: "0/3"}

  worker-1:
    <<: *worker
    environment: {<<: *variables, EIGENWATCH_SHARD: "1/3"}

  worker-2:
    <<: *worker
    environment: {<<: *variables, EIGENWATCH_SHARD: "2/3"}

  replay:
    <<: *eigenwatch
    restart: "no"
    entrypoint: [eigenwatch-source]
    command: [replay, --if-unused]
    volumes: ["cluster:/cluster:ro", *trace]
    environment:
      <<: [*variables, *source]
      EIGENWATCH_SPEED: ${EIGENWATCH_SPEED:-${TRACE:+1}} # a trace at its own pace, the demo at full speed
    depends_on:
      worker-0: {condition: service_healthy}
      worker-1: {condition: service_healthy}
      worker-2: {condition: service_healthy}

  alerts:
    <<: *eigenwatch
    command: [alerts, --group, eigenwatch-log, --from-start]
    environment: *variables

  dashboard:
    <<: *eigenwatch
    command: [dashboard, --http, "0.0.0.0:8080"]
    environment: *variables
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      test: python -c "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"
      interval: 10s
      start_period: 1m

  # Watches one of the host's interfaces, as the site SITE.
  collector:
    <<: *eigenwatch
    profiles: [collect]
    network_mode: host
    cap_add: [NET_RAW]
    init: false # with no-new-privileges, only the container's first program can take up the capability
    entrypoint: [setpriv-net-raw, --inh-caps=+net_raw, --ambient-caps=+net_raw, eigenwatch]
    command: [collect, --node, "${SITE:-${SITES:-}}", --interface, "${INTERFACE:-eth0}", --broker, "127.0.0.1:9092"]
    volumes: ["cluster:/cluster:ro", "collector:/state"]
    environment:
      <<: *variables
      EIGENWATCH_STATE: /state
      EIGENWATCH_SPOOL_SIZE: ${EIGENWATCH_SPOOL_SIZE:-100MB}
      # A collector reads cluster.toml only when it starts, so a change of these must restart it.
      EIGENWATCH_SLOT:
      EIGENWATCH_LATENESS:
      EIGENWATCH_MASK_ADDRESSES:
    mem_limit: 512m
    healthcheck:
      test: python -c "import urllib.request as r; r.urlopen('http://127.0.0.1:9465/readyz')"
      interval: 10s
      start_period: 1m

  # Never runs. Podman ignores create_host_path and would make a folder of a mistyped TRACE. But volumes are created
  # first, and it refuses one whose device does not exist. Compose creates only the volumes that a service names.
  trace-check:
    image: eigenwatch:0.1.0
    pull_policy: never
    scale: 0
    volumes: ["trace-check:/input:ro"]

  # A consumer of its own, so that the log above goes on while Alertmanager is down.
  forwarder:
    <<: *eigenwatch
    profiles: [monitoring]
    command: [alerts, --group, eigenwatch-alertmanager, --from-start, --alertmanager, "http://alertmanager:9093"]
    environment: *variables

  alertmanager:
    <<: *confined
    profiles: [monitoring]
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/eigenwatch/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=0.0.0.0:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./deploy/monitoring:/etc/eigenwatch:ro", "alertmanager:/alertmanager"]

  prometheus:
    <<: *confined
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/eigenwatch/prometheus.yml, --storage.tsdb.path=/prometheus]
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/monitoring:/etc/eigenwatch:ro", "prometheus:/prometheus"]

  grafana:
    <<: *confined
    profiles: [monitoring]
    image: grafana/grafana:12.1.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true" # as a viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/eigenwatch/grafana-dashboard.json
    volumes:
      - ./deploy/monitoring/grafana-dashboard.json:/etc/eigenwatch/grafana-dashboard.json:ro
      - ./deploy/monitoring/grafana-datasource.yml:/etc/grafana/provisioning/datasources/eigenwatch.yml:ro
      - ./deploy/monitoring/grafana-provider.yml:/etc/grafana/provisioning/dashboards/eigenwatch.yml:ro

volumes:
  kafka:
  cluster:
  collector:
  trace-check:
    driver: local
    driver_opts: {type: bind, o: bind, device: "${TRACE:-/dev/null}"}
  alertmanager:
  prometheus:
