{{- if .Values.topicsJob.enabled -}}
{{- $args := list "topics" "create" -}}
{{- with .Values.topicsJob.partitions }}{{ $args = append $args (printf "--partitions=%d" (int .)) }}{{ end -}}
{{- with .Values.topicsJob.replicationFactor }}{{ $args = append $args (printf "--replication-factor=%d" (int .)) }}{{ end -}}
{{- $user := .Values.topicsJob.kafka -}}
{{- with .Values.topicsJob.repair -}}
{{- $args = concat (list "topics" "repair") (eq (toString .) "true" | ternary list (list "--skip-lost-ticks")) -}}
{{- /* A repair writes the daemon's state, so it logs in as the daemon. */ -}}
{{- $user = dict -}}
{{- end -}}
{{- /* A hook runs before the ConfigMaps exist, so this pod gets its settings as variables. */ -}}
{{- $settings := omit (include "strikelister.settings" . | fromYaml) "rules" "http_port" -}}
{{- $login := include "strikelister.kafkaLogin" (list . $user) | fromYaml -}}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "strikelister.metadata" (list . "topics" "-topics") | nindent 2 }}
  annotations:
    helm.sh/hook: {{ include "strikelister.topicsHook" . }}
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 3
  activeDeadlineSeconds: 270  # within Helm's own five minutes
  template:
    metadata:
      labels:
        {{- include "strikelister.podLabels" (list . "topics") | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      restartPolicy: Never
      {{- include "strikelister.pod" (dict
        "root" .
        "name" "topics"
        "args" $args
        "resources" .Values.resources
        "login" (merge $login (dict "settings" $settings))
        "configMaps" list
      ) | nindent 6 }}
{{- end }}
