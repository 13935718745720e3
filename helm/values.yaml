# Only kafka.bootstrap has to be set. docs/deploy.md has worked examples.

# Replicas share the partitions of the ticks topic. One that gets none stands by to take over.
replicaCount: 2
# How long a new replica must stay ready before an upgrade stops an old one.
minReadySeconds: 10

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
      name: ""  # an existing one to run as; if empty, an audience takes the namespace's default
      audience: ""  # if set, Kubernetes issues and renews the account's token for this audience
    tokenSecret:  # one that something else keeps fresh
      name: ""
      key: token

# Your own topics of prices, each with the keys of a [[feeds]] table in docs/feeds.md.
feeds: []
#  - topic: md.trades
#    type: trade
#    fields: {symbol: sym, price: px, ts: t}

# The built-in rule set: as-written or as-listed. With none, ruleFiles stand alone.
rules: as-written
# Rule files by name, laid over that set.
ruleFiles: {}
#  calendar.toml: |
#    closures = [2027-01-11]
# With ruleFiles, the set's name in the listings and metrics. If empty, it is like as-written+calendar.
rulesName: ""

# More keys of the daemon's settings file, under their own names.
settings: {}
#  complete_by: "17:00"
#  ticks_topic: strikelister.ticks
#  listings_topic: strikelister.listings
#  dead_letters_topic: strikelister.dead-letters
#  state_topic: strikelister.state
#  boards_topic: strikelister.listings.boards
#  group: strikelister
#  partition_pins: {ZC: 0}
#  log_level: info

# docs/performance.md has the measurements. The daemon has one thread, so it needs no CPU limit.
resources:
  requests:
    cpu: 250m
    memory: 128Mi
  limits:
    memory: 256Mi

service:
  port: 8080  # of /metrics, /healthz and /readyz
  annotations: {}  # of every Service

# `strikelister serve`: the desk's page and the HTTP API. It only reads.
serve:
  enabled: true
  replicaCount: 1
  port: 8090
  command: ""  # how the commands that the page offers begin; if empty, with `kubectl exec` in the toolbox
  # With neither of these two, only `kubectl port-forward` reaches the page.
  tokenSecret:  # readers give this token
    name: ""
    key: token
  behindProxy: false  # a proxy of yours admits readers, and only it can reach the Service
  kafka: {}  # `tls` and `sasl` as above, where it logs in as another user
  service:
    type: ClusterIP  # or NodePort, LoadBalancer
    annotations: {}
  ingress:
    enabled: false
    host: ""
    className: ""
    tlsSecret: ""  # the name of a kubernetes.io/tls Secret for that host
    annotations: {}
  resources:
    requests:
      cpu: 50m
      memory: 128Mi
    limits:
      memory: 256Mi

# An idle pod with the daemon's settings, where `kubectl exec` runs commands in memory of their own.
toolbox:
  enabled: true
  kafka: {}  # `tls` and `sasl` as above, where operators log in as another user
  resources:
    requests:
      cpu: 10m
      memory: 32Mi
    limits:
      memory: 1Gi

# Lets a drain take one replica at a time.
podDisruptionBudget:
  enabled: true

# Runs before each install and upgrade, and stops it if a setting, rule file, feed or login is wrong.
# Then, unless replicaCount is 0, it creates the topics that are missing. It changes no existing topic.
topicsJob:
  enabled: true
  partitions: null  # of the ticks topic; 1 if it is new
  replicationFactor: null  # 3, or one a broker if the cluster has fewer
  # An upgrade that changes a topic's name or the group is refused, unless the new name is here too.
  newNames: []
  # For one upgrade, with the replicas stopped: true runs `strikelister topics repair` instead. A flag's
  # name, such as skip-lost-ticks, or a list of them, runs it with those. docs/deploy.md has the steps.
  repair: false
  kafka: {}  # `tls` and `sasl` as above, where the job logs in as another user
  resources: {}  # of the job and of `helm test`; the daemon's, if empty

# Lets in only HTTP to the pods that serve it, and lets out only DNS and what `egress` allows.
networkPolicy:
  enabled: false
  from: []  # NetworkPolicy peers that may call them, such as Prometheus; empty allows any
  serveFrom: []  # more peers for `serve`, such as the ingress controller
  egress: []  # NetworkPolicy rules; empty allows the ports of kafka.bootstrap and the MQTT broker

# With auto, these two are installed where the cluster has the Prometheus Operator. Or set true or false.
serviceMonitor:
  enabled: auto
  labels: {}  # those that your Prometheus selects
  interval: 15s
prometheusRule:
  enabled: auto
  labels: {}  # the serviceMonitor's, if empty
  alertLabels: {}  # added to every alert, for routing
  disabledAlerts: []  # by name
  runbookUrl: ""  # where you publish docs/runbook.md; if empty, alerts name the page but have no link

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
serviceAccount:  # it has no rights, and no pod gets a token for Kubernetes' own API
  create: true  # if false, the pods run as `name`, or as the namespace's default
  name: ""  # the resources' name, if empty
  annotations: {}
# The timings of the pods that serve HTTP, as in `readiness: {periodSeconds: 2}`. By default, a pod
# has two minutes to start, is unready after 10 s of failures, and is restarted after a minute's.
probes:
  startup: {}
  liveness: {}
  readiness: {}
terminationGracePeriodSeconds: 30  # the daemon takes up to 7 s to commit and leave
extraEnv: []  # as in a container's `env`
extraVolumes: []
extraVolumeMounts: []
commonLabels: {}  # of every resource, pods included
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# For the daemon's pods. If empty, they prefer different nodes.
topologySpreadConstraints: []

fullnameOverride: ""  # the resources' name, if not made from the release's
