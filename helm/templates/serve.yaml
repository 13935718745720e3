{{- if .Values.serve.enabled -}}
{{- $serve := list . "serve" -}}
{{- $page := .Values.serve -}}
{{- $settings := dict "serve_http_port" $page.port -}}
{{- $own := dict "settings" $settings -}}
{{- $env := list -}}
{{- if .Values.toolbox.enabled -}}
{{- $toolbox := printf "deployment/%s-toolbox" (include "strikelister.fullname" .) -}}
{{- $_ := set $settings "serve_command" (printf "kubectl -n %s exec -i %s -- strikelister" .Release.Namespace $toolbox) -}}
{{- end -}}
{{- with $page.command }}{{ $_ := set $settings "serve_command" . }}{{ end -}}
{{- if $page.behindProxy }}{{ $_ := set $settings "serve_behind_proxy" true }}{{ end -}}
{{- if $page.tokenSecret.name }}{{ $_ := set $own "files" (dict "serve_token_file" $page.tokenSecret) }}{{ end -}}

{{- if or $page.tokenSecret.name $page.behindProxy -}}
{{- $_ := set $settings "serve_http_host" ((.Values.settings).http_host | default "0.0.0.0") -}}
{{- else if or $page.ingress.enabled (ne $page.service.type "ClusterIP") -}}
{{- fail "The page shows customers' names, so to open it set serve.tokenSecret.name, or serve.behindProxy if a proxy of yours admits its readers." -}}
{{- else -}}
{{- /* The page stays on loopback, where port-forward comes in. The same port of the pod's address has only the probes. */ -}}
{{- $_ := set $settings "serve_probes_port" $page.port -}}
{{- $env = list (dict "name" "STRIKELISTER_HTTP_HOST" "valueFrom" (dict "fieldRef" (dict "fieldPath" "status.podIP"))) -}}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "strikelister.metadata" (list . "serve" "-serve") | nindent 2 }}
spec:
  replicas: {{ $page.replicaCount }}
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
      "env" $env
      "spec" (include "strikelister.spread" $serve | fromYaml)
    ) | nindent 4 }}
          {{- include "strikelister.probes" $serve | nindent 10 }}
{{- end }}
