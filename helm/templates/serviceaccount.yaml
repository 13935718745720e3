{{- if .Values.serviceAccount.create }}
{{- range $component := .Values.topicsJob.enabled | ternary (list "daemon" "topics") (list "daemon") }}
{{- $metadata := include "strikelister.metadata" (list $ $component "") | fromYaml }}
{{- $_ := set $metadata "name" (include "strikelister.serviceAccount" (list $ $component)) }}
{{- $hook := eq $component "topics" | ternary (include "strikelister.forTheJob" $ | fromYaml) dict }}
{{- with merge $hook ($.Values.serviceAccount.annotations | default dict) }}
{{- $_ := set $metadata "annotations" . }}
{{- end }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- toYaml $metadata | nindent 2 }}
automountServiceAccountToken: false
{{- end }}
{{- end }}
