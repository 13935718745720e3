{{/* Short enough to take the longest suffix, "-mqtt-mirror", within 63 characters. */}}
{{- define "strikelister.fullname" -}}
{{- $name := contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 51 | trimAll "-" -}}
{{- end }}

{{/* These three take (list $ COMPONENT), which is daemon, topics or mqtt-mirror. */}}
{{- define "strikelister.selector" -}}
app.kubernetes.io/name: {{ (first .).Chart.Name }}
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "strikelister.labels" -}}
{{- $root := first . -}}
{{ include "strikelister.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "strikelister.podLabels" -}}
{{- merge (include "strikelister.labels" . | fromYaml) ((first .).Values.podLabels | default dict) | toYaml -}}
{{- end }}

{{/* Takes (list $ COMPONENT SUFFIX MORE_LABELS); the last is optional. */}}
{{- define "strikelister.metadata" -}}
{{- $root := first . -}}
{{- $labels := include "strikelister.labels" (slice . 0 2) | fromYaml -}}
{{- range slice . 3 }}{{ $labels = merge $labels (. | default dict) }}{{ end -}}
name: {{ include "strikelister.fullname" $root }}{{ index . 2 }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- toYaml $labels | nindent 2 }}
{{- end }}

{{/*
When the topics job runs. Topics that await a repair fail its check, which must not hold up the
upgrade that stops the replicas for that repair.
*/}}
{{- define "strikelister.topicsHook" -}}
pre-install{{ if or (int .Values.replicaCount) .Values.topicsJob.repair }},pre-upgrade{{ end }}
{{- end }}

{{/* The port of each component that serves metrics and probes, as YAML. */}}
{{- define "strikelister.ports" -}}
daemon: {{ .Values.service.port }}
{{- if .Values.mqttMirror.enabled }}
mqtt-mirror: {{ .Values.mqttMirror.port | default 8081 }}
{{- end }}
{{- end }}

{{/* Takes COMPONENT. The daemon's resources have the release's own name. */}}
{{- define "strikelister.suffix" -}}
{{ if ne . "daemon" }}-{{ . }}{{ end }}
{{- end }}
