{{- if .Values.podDisruptionBudget.enabled -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "") | nindent 2 }}
spec:
  maxUnavailable: 1
  # While Kafka is away no pod is ready, which must not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "strikelister.selector" (list . "daemon") | nindent 6 }}
{{- end }}
