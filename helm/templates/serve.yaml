{{- if (.Values.serve).enabled -}}
{{- $serve := list . "serve" -}}
{{- $port := get (include "strikelister.ports" . | fromYaml) "serve" -}}
{{- $own := dict "settings" (dict "serve_http_host" ((.Values.settings).http_host | default "0.0.0.0") "serve_http_port" $port) -}}
{{- if (.Values.toolbox).enabled -}}
{{- $toolbox := printf "deployment/%s-toolbox" (include "strikelister.fullname" .) -}}
{{- $_ := set $own.settings "serve_command" (printf "kubectl -n %s exec -i %s -- strikelister" .Release.Namespace $toolbox) -}}
{{- end -}}
{{- with .Values.serve.command }}{{ $_ := set $own.settings "serve_command" . }}{{ end -}}
{{- if (.Values.serve.tokenSecret).name -}}
{{- $_ := set $own "files" (dict "serve_token_file" (merge (dict) .Values.serve.tokenSecret (dict "key" "token"))) -}}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "strikelister.metadata" (list . "serve" "-serve") | nindent 2 }}
spec:
  replicas: {{ dig "replicaCount" 1 .Values.serve }}
  strategy:
    {{- include "strikelister.oneAtATime" . | nindent 4 }}
  selector:
    matchLabels:
      {{- include "strikelister.selector" $serve | nindent 6 }}
  template:
    {{- include "strikelister.pod" (dict
      "root" .
      "component" "serve"
      "args" (list "serve")
      "resources" .Values.serve.resources
      "login" (merge (include "strikelister.kafkaLogin" (list . .Values.serve.kafka) | fromYaml) $own)
      "spec" (include "strikelister.spread" $serve | fromYaml)
    ) | nindent 4 }}
          {{- include "strikelister.probes" $serve | nindent 10 }}
{{- end }}
