# A master, three workers and Prometheus on one machine. docs/compose.md lists the variables.
name: adadmm

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-build: &build
  context: .
  dockerfile: docker/Dockerfile
  args: [BASE_IMAGE, WHEELS]

x-data: &data
  type: bind
  source: ${ADADMM_DATA_ROOT:-./examples}
  target: /data
  read_only: true
  # Without create_host_path, Compose mounts in a way that drops the SELinux label.
  bind: {selinux: z, create_host_path: true}

x-after-credentials: &after-credentials
  credentials: {condition: service_completed_successfully}

services:
  credentials:
    <<: *confined
    build: {<<: *build, target: client}
    entrypoint: [adadmm-share-credentials, --host, master]
    network_mode: none
    volumes:
      - all-keys:/credentials/all
      - master-keys:/credentials/master
      - worker-keys:/credentials/worker
      - client-keys:/credentials/client

  master:
    <<: *confined
    build: {<<: *build, target: master}
    depends_on: *after-credentials
    restart: unless-stopped
    # The master gives a step 10 s to end before it checkpoints.
    stop_grace_period: 30s
    environment:
      ADADMM_TLS_CERT: /keys/master.crt
      ADADMM_TLS_KEY: /keys/master.key
      ADADMM_CLIENT_TOKEN_FILE: /keys/client.token
      ADADMM_WORKER_TOKEN_FILE: /keys/worker.token
      ADADMM_THREADS: ${ADADMM_THREADS:-1}
    ports: ["127.0.0.1:${MASTER_PORT:-50051}:50051"]
    volumes: ["state:/state", "master-keys:/keys:ro"]

  worker:
    <<: *confined
    build: {<<: *build, target: worker}
    depends_on: *after-credentials
    restart: unless-stopped
    deploy:
      replicas: ${WORKERS:-3}
    environment:
      ADADMM_MASTER: master:50051
      ADADMM_TLS_CA: /keys/ca.crt
      ADADMM_TOKEN_FILE: /keys/worker.token
      ADADMM_DATA_ROOT: /data
      # Empty leaves output:// off. /output is the volume below.
      ADADMM_OUTPUT_ROOT: ${OUTPUT_ROOT:-}
      # The workers share this machine's CPUs, and each would otherwise take them all.
      ADADMM_THREADS: ${ADADMM_THREADS:-1}
      ADADMM_THROTTLE:
    # Compose restarts nothing for being unhealthy, so health can mean that the worker has joined.
    healthcheck:
      test: [CMD, adadmm-healthcheck, connected]
    volumes: [*data, "output:/output", "worker-keys:/keys:ro"]

  client:
    <<: *confined
    profiles: [client]
    # The image that `up` built for the credentials. A build during `run` would write into the model on standard output.
    image: ${COMPOSE_PROJECT_NAME}-credentials
    pull_policy: never
    working_dir: /data
    environment:
      ADADMM_MASTER: master:50051
      ADADMM_TLS_CA: /keys/ca.crt
      ADADMM_TOKEN_FILE: /keys/client.token
    volumes: [*data, "client-keys:/keys:ro"]

  prometheus:
    <<: *confined
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v2.53.5}
    restart: unless-stopped
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    healthcheck:
      test: [CMD, promtool, query, instant, "http://127.0.0.1:9090", up]
      interval: 5s
      start_period: 1m
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes: ["./monitoring/prometheus:/etc/prometheus:ro,z", "metrics:/prometheus"]

  grafana:
    <<: *confined
    profiles: [grafana]
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    # Anyone on this machine may look, and nobody can log in with the default password.
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/adadmm.json
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./monitoring/grafana/provisioning:/etc/grafana/provisioning:ro,z
      - ./monitoring/grafana/dashboards:/etc/grafana/dashboards:ro,z
      - grafana:/var/lib/grafana

volumes:
  state:
  output:
  metrics:
  grafana:
  all-keys:
  master-keys:
  worker-keys:
  client-keys:
