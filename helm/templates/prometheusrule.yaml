{{- if .Values.prometheusRule.enabled -}}
{{- $options := .Values.prometheusRule -}}
{{- /* The labels that the operator gives to whatever it scrapes through this release's Service. */ -}}
{{- $scope := dict "job" (include "strikelister.fullname" .) "namespace" .Release.Namespace -}}
{{- $selector := printf "job=%q, namespace=%q" $scope.job $scope.namespace -}}
{{- $group := first (.Files.Get "files/alerts.yaml" | fromYaml).groups -}}
{{- $rules := list -}}
{{- range $group.rules }}
{{- if not (has .alert ($options.disabledAlerts | default list)) }}
{{- $_ := set . "expr" (replace "job=\"strikelister\"" $selector .expr) }}
{{- $_ := mergeOverwrite .labels $scope ($options.alertLabels | default dict) }}
{{- $_ := set .annotations "runbook_url" (replace "docs/runbook.md" $options.runbookUrl .annotations.runbook_url) }}
{{- $rules = append $rules . }}
{{- end }}
{{- end -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "" $options.labels) | nindent 2 }}
spec:
  groups:
    {{- set $group "rules" $rules | list | toYaml | nindent 4 }}
{{- end }}
