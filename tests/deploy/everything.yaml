# Values that turn on every part of the chart.
replicaCount: 3
image: {repository: desk/strikelister, tag: "1.0"}
imagePullSecrets: [{name: pull}]
kafka:
  bootstrap: "one:9093, two:9094,three:9093"
  securityProtocol: SASL_SSL
  tls:
    caSecret: {name: kafka-ca}
    clientSecret: {name: kafka-client, certKey: user.crt, keyKey: user.key}
  sasl:
    mechanism: SCRAM-SHA-512
    username: lister
    passwordSecret: {name: kafka-lister}
feeds:
  - topic: md.trades
    type: trade
    fields: {symbol: payload.sym, price: px, ts: t}
    skip_when: {cond: [EFP, 7]}
  - topic: eod.settlements
    type: settlement
    scale: {ZC: 100, ZM: 0.1}
    fields: {symbol: CONTRACT, price: SETTLE, trade_date: DAY}
    bust_when: {__deleted: true}
rules: as-listed
ruleFiles:
  calendar.toml: |
    closures = [2027-01-11]
settings:
  complete_by: "17:15"
  partition_pins: {ZC: 0, ZW: 2}
  kafka_timeout_seconds: 30
  allow_future_dates: false
service: {port: 9100, annotations: {example.com/owner: desk}}
topicsJob:
  partitions: 3
  replicationFactor: 2
  resources: {limits: {memory: 200Mi}}
  kafka:
    sasl: {username: admin, passwordSecret: {name: kafka-admin}}
networkPolicy:
  enabled: true
  from:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}
  serveFrom:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: ingress}}
serviceMonitor: {enabled: true, labels: {release: prometheus}}
prometheusRule: {enabled: true, labels: {release: prometheus}, alertLabels: {team: listings}}
dashboard: {enabled: true, annotations: {grafana_folder: Listings}}
mqttMirror:
  enabled: true
  broker: mosquitto
  username: mirror
  passwordSecret: {name: mqtt-mirror}
  tls: {enabled: true, caSecret: {name: mqtt-ca}, clientSecret: {name: mqtt-client}}
podAnnotations: {example.com/owner: desk}
podLabels: {tier: listings}
priorityClassName: high
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: dedicated, operator: Exists}]
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 1
        preference: {matchExpressions: [{key: fast, operator: Exists}]}
serve:
  replicaCount: 2
  port: 9200
  tokenSecret: {name: page-token}
  kafka:
    sasl: {username: reader, passwordSecret: {name: kafka-reader}}
  service: {type: LoadBalancer, annotations: {example.com/internal: "true"}}
  ingress: {enabled: true, host: strikes.example.com, className: nginx, tlsSecret: page-tls}
commonLabels: {cost-centre: markets}
serviceAccount: {annotations: {example.com/role: lister}}
probes: {readiness: {periodSeconds: 1}}
terminationGracePeriodSeconds: 45
extraEnv: [{name: TZ, value: UTC}]
extraVolumes: [{name: extra, configMap: {name: extra}}]
extraVolumeMounts: [{name: extra, mountPath: /extra}]
