{{- $daemon := list . "daemon" -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "") | nindent 2 }}
spec:
  replicas: {{ .Values.replicaCount }}
  # A pod with a wrong setting or rule file exits at start, so the old pods stay and go on working.
  minReadySeconds: 10
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      {{- include "strikelister.selector" $daemon | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "strikelister.podLabels" $daemon | nindent 8 }}
      annotations:
        checksum/config: {{ list (include "strikelister.settings" .) .Values.rules .Values.ruleFiles | toJson | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              {{- include "strikelister.selector" $daemon | nindent 14 }}
        {{- end }}
      {{- include "strikelister.pod" (dict
        "root" .
        "name" "strikelister"
        "args" (list "run")
        "resources" .Values.resources
        "login" (include "strikelister.kafkaLogin" (list . dict) | fromYaml)
        "configMaps" (empty .Values.ruleFiles | ternary (list "settings") (list "settings" "rules"))
      ) | nindent 6 }}
          {{- include "strikelister.probes" .Values.service.port | nindent 10 }}
