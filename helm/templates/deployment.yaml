{{- $daemon := list . "daemon" -}}
{{- $spread := include "strikelister.spread" $daemon | fromYaml -}}
{{- with .Values.topologySpreadConstraints }}{{ $spread = dict "topologySpreadConstraints" . }}{{ end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "") | nindent 2 }}
spec:
  replicas: {{ .Values.replicaCount }}
  minReadySeconds: {{ .Values.minReadySeconds }}
  strategy:
    {{- include "strikelister.oneAtATime" . | nindent 4 }}
  selector:
    matchLabels:
      {{- include "strikelister.selector" $daemon | nindent 6 }}
  template:
    {{- include "strikelister.pod" (dict
      "root" .
      "component" "daemon"
      "name" "strikelister"
      "args" (list "run")
      "resources" .Values.resources
      "login" (include "strikelister.kafkaLogin" (list . dict) | fromYaml)
      "spec" $spread
    ) | nindent 4 }}
          {{- include "strikelister.probes" $daemon | nindent 10 }}
