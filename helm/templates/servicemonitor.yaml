{{- if include "strikelister.monitored" (list . .Values.serviceMonitor) }}
{{- range $component, $_ := include "strikelister.ports" . | fromYaml }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "strikelister.metadata" (list $ $component (include "strikelister.suffix" $component) $.Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "strikelister.selector" (list $ $component) | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ $.Values.serviceMonitor.interval }}
{{- end }}
{{- end }}
