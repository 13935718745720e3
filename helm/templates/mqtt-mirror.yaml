{{- if .Values.mqttMirror.enabled -}}
{{- $mirror := list . "mqtt-mirror" -}}
{{- $kafka := include "strikelister.kafkaLogin" (list . .Values.mqttMirror.kafka) | fromYaml -}}
{{- $mqtt := include "strikelister.mqttLogin" .Values.mqttMirror | fromYaml -}}
{{- $_ := set $mqtt.settings "mirror_http_port" .Values.mqttMirror.port -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "strikelister.metadata" (list . "mqtt-mirror" "-mqtt-mirror") | nindent 2 }}
spec:
  # Never two at once: the slower could overwrite a retained ladder with an older one.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      {{- include "strikelister.selector" $mirror | nindent 6 }}
  template:
    {{- include "strikelister.pod" (dict
      "root" .
      "component" "mqtt-mirror"
      "args" (list "mqtt-mirror")
      "resources" .Values.mqttMirror.resources
      "login" (merge $kafka $mqtt)
      "noRules" true
    ) | nindent 4 }}
          {{- include "strikelister.probes" $mirror | nindent 10 }}
{{- end }}
