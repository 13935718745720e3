{{- if .Values.prometheusRule.enabled -}}
{{- $options := .Values.prometheusRule -}}
{{- $files := dict "daemon" "files/alerts.yaml" "mqtt-mirror" "files/mirror-alerts.yaml" -}}
{{- $groups := list -}}
{{- range $component, $_ := include "strikelister.ports" . | fromYaml }}
{{- $suffix := include "strikelister.suffix" $component }}
{{- /* The labels that the operator gives to whatever it scrapes through this release's Service. */}}
{{- $scope := dict "job" (print (include "strikelister.fullname" $) $suffix) "namespace" $.Release.Namespace }}
{{- $selector := printf "job=%q, namespace=%q" $scope.job $scope.namespace }}
{{- $group := first (get $files $component | $.Files.Get | fromYaml).groups }}
{{- $rules := list }}
{{- range $group.rules }}
{{- if not (has .alert ($options.disabledAlerts | default list)) }}
{{- $_ := set . "expr" (replace (printf "job=\"strikelister%s\"" $suffix) $selector .expr) }}
{{- $_ := mergeOverwrite .labels $scope ($options.alertLabels | default dict) }}
{{- $_ := set .annotations "runbook_url" (replace "docs/runbook.md" $options.runbookUrl .annotations.runbook_url) }}
{{- $rules = append $rules . }}
{{- end }}
{{- end }}
{{- $groups = set $group "rules" $rules | append $groups }}
{{- end -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "" $options.labels) | nindent 2 }}
spec:
  groups:
    {{- toYaml $groups | nindent 4 }}
{{- end }}
