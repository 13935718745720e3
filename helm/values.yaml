# Only kafka.bootstrap has to be set. docs/deploy.md has worked examples.

# Replicas share the partitions of the ticks topic. One that gets none stands by to take over.
replicaCount: 2

image:
  repository: strikelister
  tag: ""  # the chart's appVersion, if empty
  digest: ""  # sha256:…, in place of the tag
  pullPolicy: IfNotPresent
imagePullSecrets: []  # [{name: …}]

kafka:
  bootstrap: ""  # HOST:PORT, or several with commas between
  securityProtocol: PLAINTEXT  # or SSL, SASL_SSL, SASL_PLAINTEXT
  # Each Secret named here must exist already, in the release's namespace.
  tls:
    caSecret:  # without one, the image's public authorities are trusted
      name: ""
      key: ca.crt
    clientSecret:  # a client certificate and its key, in PEM
      name: ""
      certKey: tls.crt
      keyKey: tls.key
  sasl:
    mechanism: PLAIN  # or SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER
    username: ""
    passwordSecret:
      name: ""
      key: password
    # OAUTHBEARER takes a token instead, from one of these two.
    serviceAccount:
      name: ""  # an existing one for the pods to run as; the namespace's default, if empty
      audience: ""  # if set, Kubernetes issues and renews the account's token for this audience
    tokenSecret:  # one that something else keeps fresh
      name: ""
      key: token

# The built-in rule set: as-written or as-listed. With none, ruleFiles stand alone.
rules: as-written
# Rule files by name, laid over that set.
ruleFiles: {}
#  calendar.toml: |
#    closures = [2027-01-11]

# More keys of the daemon's settings file, under their own names.
settings: {}
#  complete_by: "17:00"
#  ticks_topic: strikelister.ticks
#  listings_topic: strikelister.listings
#  dead_letters_topic: strikelister.dead-letters
#  state_topic: strikelister.state
#  group: strikelister
#  partition_pins: {ZC: 0}
#  log_level: info

# docs/deploy.md says how these were measured. The daemon has one thread, so it needs no CPU limit.
resources:
  requests:
    cpu: 250m
    memory: 128Mi
  limits:
    memory: 256Mi

service:
  port: 8080  # of /metrics, /healthz and /readyz

# Lets a drain take one replica at a time.
podDisruptionBudget:
  enabled: true

# Runs `strikelister topics create` before each install, and each upgrade that leaves a replica
# running. It changes no existing topic.
topicsJob:
  enabled: true
  partitions: null  # of the ticks topic; 1 if it is new
  replicationFactor: null  # 3, or one a broker if the cluster has fewer
  # For one upgrade, with the replicas stopped: true runs `strikelister topics repair` instead, and
  # skip-lost-ticks runs it with that flag. docs/deploy.md has the steps.
  repair: false
  kafka: {}  # `tls` and `sasl` as above, where the job logs in as another user

# Lets in only HTTP to the daemon and the mirror, and lets out only DNS and what `egress` allows.
networkPolicy:
  enabled: false
  from: []  # NetworkPolicy peers that may call them, such as Prometheus; empty allows any
  egress: []  # NetworkPolicy rules; empty allows the ports of kafka.bootstrap and the MQTT broker

# These two need the Prometheus Operator, and `labels` that your Prometheus selects.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 15s
prometheusRule:
  enabled: false
  labels: {}
  alertLabels: {}  # added to every alert, for routing
  disabledAlerts: []  # by name
  runbookUrl: docs/runbook.md  # where you publish that page

# A ConfigMap for Grafana's dashboard sidecar. One serves every release in the cluster.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"
  annotations: {}

# One pod that runs `strikelister mqtt-mirror`.
mqttMirror:
  enabled: false
  broker: ""  # HOST, or HOST:PORT if not 1883 (8883 with TLS)
  prefix: strikelister
  rate: 200  # the most messages a second; keep it below what the slowest subscriber takes
  port: 8081  # of its /metrics, /healthz and /readyz
  username: ""
  passwordSecret:
    name: ""
    key: password
  tls:
    enabled: false
    caSecret:
      name: ""
      key: ca.crt
    clientSecret:
      name: ""
      certKey: tls.crt
      keyKey: tls.key
  kafka: {}  # `tls` and `sasl` as above, where the mirror logs in as another user
  resources:
    requests:
      cpu: 10m
      memory: 96Mi
    limits:
      memory: 256Mi

# The rest applies to every pod. The two contexts meet the restricted Pod Security profile.
# Where the platform picks the ids, as OpenShift does, set the three numbers to null.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# For the daemon's pods. If empty, they prefer different nodes.
topologySpreadConstraints: []

fullnameOverride: ""  # the resources' name, if not made from the release's
