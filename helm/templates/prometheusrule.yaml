{{- $options := .Values.prometheusRule -}}
{{- $files := dict "daemon" "files/alerts.yaml" "serve" "files/serve-alerts.yaml" "mqtt-mirror" "files/mirror-alerts.yaml" -}}
{{- $known := list -}}
{{- range $files }}
{{- range (first ($.Files.Get . | fromYaml).groups).rules }}{{ $known = append $known .alert }}{{ end }}
{{- end }}
{{- range $options.disabledAlerts }}
{{- if not (has . $known) }}
{{- fail (printf "prometheusRule.disabledAlerts names %s, which is none of %s." . (join ", " $known)) }}
{{- end }}
{{- end }}
{{- if include "strikelister.monitored" (list . $options) -}}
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
{{- if not $options.runbookUrl }}
{{- /* A path in the source would be a dead link, so it goes as plain text. */}}
{{- $_ := set .annotations "runbook" .annotations.runbook_url }}
{{- $_ := unset .annotations "runbook_url" }}
{{- else }}
{{- $_ := set .annotations "runbook_url" (replace "docs/runbook.md" $options.runbookUrl .annotations.runbook_url) }}
{{- end }}
{{- $rules = append $rules . }}
{{- end }}
{{- end }}
{{- $groups = set $group "rules" $rules | append $groups }}
{{- end -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "" ($options.labels | default .Values.serviceMonitor.labels)) | nindent 2 }}
spec:
  groups:
    {{- toYaml $groups | nindent 4 }}
{{- end }}
