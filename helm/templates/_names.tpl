{{/* Short enough to take the longest suffix, "-mqtt-mirror", within 63 characters. */}}
{{- define "strikelister.fullname" -}}
{{- $name := contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 51 | trimAll "-" -}}
{{- end }}

{{/* These three take (list $ COMPONENT), such as daemon, serve or mqtt-mirror. */}}
{{- define "strikelister.selector" -}}
app.kubernetes.io/name: {{ (first .).Chart.Name }}
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "strikelister.labels" -}}
{{- $root := first . -}}
{{- $release := dict
  "app.kubernetes.io/version" $root.Chart.AppVersion
  "app.kubernetes.io/managed-by" $root.Release.Service
  "helm.sh/chart" (printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_")
-}}
{{- merge (include "strikelister.selector" . | fromYaml) $release ($root.Values.commonLabels | default dict) | toYaml -}}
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

{{/* The port of each component that serves HTTP, as YAML. */}}
{{- define "strikelister.ports" -}}
daemon: {{ .Values.service.port }}
{{- if .Values.serve.enabled }}
serve: {{ .Values.serve.port }}
{{- end }}
{{- if .Values.mqttMirror.enabled }}
mqtt-mirror: {{ .Values.mqttMirror.port }}
{{- end }}
{{- end }}

{{/* Takes COMPONENT. The daemon's resources have the release's own name. */}}
{{- define "strikelister.suffix" -}}
{{ if ne . "daemon" }}-{{ . }}{{ end }}
{{- end }}

{{/*
The account of the pods that name none in kafka.sasl. Takes (list $ COMPONENT). The job runs before
the release's account exists, so it has one of its own.
*/}}
{{- define "strikelister.serviceAccount" -}}
{{- $root := first . -}}
{{- $account := $root.Values.serviceAccount -}}
{{- if not $account.create -}}
{{ $account.name }}
{{- else if eq (last .) "topics" -}}
{{ include "strikelister.fullname" $root }}-topics
{{- else -}}
{{ $account.name | default (include "strikelister.fullname" $root) }}
{{- end -}}
{{- end }}

{{/* Not empty if a resource of the Prometheus Operator is wanted. Takes (list $ ITS_VALUES). */}}
{{- define "strikelister.monitored" -}}
{{- $wanted := toString (last .).enabled -}}
{{- $hasOperator := (first .).Capabilities.APIVersions.Has "monitoring.coreos.com/v1" -}}
{{- if or (eq $wanted "true") (and (eq $wanted "auto") $hasOperator) }}true{{ end -}}
{{- end }}

{{/* The annotations of what must be in place while the job runs, and no longer. */}}
{{- define "strikelister.forTheJob" -}}
helm.sh/hook: pre-install,pre-upgrade
helm.sh/hook-weight: "-1"
helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end }}
