# For laptops: `docker compose up --build`, then open localhost:8090 or :3000. See docs/deploy.md.
# Nothing here has a password, so every port is published on loopback only.
name: strikelister

x-strikelister: &strikelister
  build: .
  read_only: true
  cap_drop: [ALL]
  init: true
  environment:
    STRIKELISTER_BOOTSTRAP: kafka:19092

services:
  kafka:
    image: apache/kafka:4.1.2
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 30s
      retries: 12

  topics:
    <<: *strikelister
    command: [topics, create]
    depends_on:
      kafka: {condition: service_healthy}

  daemon:
    <<: *strikelister
    command: [run, --allow-future-dates]  # the feed runs ahead of the clock
    ports: ["127.0.0.1:8080:8080"]
    restart: on-failure
    depends_on:
      topics: {condition: service_completed_successfully}

  serve:
    <<: *strikelister
    command: [serve]
    environment:
      STRIKELISTER_BOOTSTRAP: kafka:19092
      # Docker publishes the port on loopback alone, so it is the proxy that guards the page.
      STRIKELISTER_SERVE_HTTP_HOST: 0.0.0.0
      STRIKELISTER_SERVE_BEHIND_PROXY: "true"
      STRIKELISTER_SERVE_HOST_NAMES: '["localhost"]'
      STRIKELISTER_SERVE_COMMAND: docker compose exec serve strikelister
    ports: ["127.0.0.1:8090:8090"]
    restart: on-failure
    depends_on:
      topics: {condition: service_completed_successfully}

  feed:
    <<: *strikelister
    entrypoint: [sh, -c]
    command:
      - strikelister simulate --start "$$(date +%F)" --days 1000 --rate 50 | strikelister send -
    depends_on:
      daemon: {condition: service_started}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/dashboards/strikelister.json
    volumes:
      - ./deploy/grafana-datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./deploy/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/strikelister.yaml:ro
      - ./helm/files/dashboard.json:/etc/dashboards/strikelister.json:ro
