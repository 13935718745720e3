{{- if .Values.networkPolicy.enabled }}
{{- $components := dict "daemon" true "topics" .Values.topicsJob.enabled "mqtt-mirror" .Values.mqttMirror.enabled }}
{{- range $component, $enabled := $components }}
{{- if $enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "strikelister.metadata" (list $ $component (print "-" $component)) | nindent 2 }}
  {{- if eq $component "topics" }}
  # In place before the job runs, for a namespace that denies by default.
  annotations:
    helm.sh/hook: {{ include "strikelister.topicsHook" $ }}
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
  {{- end }}
spec:
  podSelector:
    matchLabels:
      {{- include "strikelister.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- with get (include "strikelister.ports" $ | fromYaml) $component }}
  ingress:
    - ports:
        - {protocol: TCP, port: {{ . }}}
      {{- with $.Values.networkPolicy.from }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
  {{- end }}
  egress:
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
        # A policy sees the port of the DNS pod, not of its Service. OpenShift's listens on 5353.
        - {protocol: UDP, port: 5353}
        - {protocol: TCP, port: 5353}
    {{- with $.Values.networkPolicy.egress }}
    {{- toYaml . | nindent 4 }}
    {{- else }}
    {{- $ports := list }}
    {{- range splitList "," (nospace $.Values.kafka.bootstrap) }}
    {{- $ports = regexFind ":[0-9]+$" . | default ":9092" | append $ports }}
    {{- end }}
    {{- if eq $component "mqtt-mirror" }}
    {{- with $.Values.mqttMirror }}
    {{- $ports = regexFind ":[0-9]+$" .broker | default (ternary ":8883" ":1883" .tls.enabled) | append $ports }}
    {{- end }}
    {{- end }}
    - ports:
        {{- range uniq $ports }}
        - {protocol: TCP, port: {{ trimPrefix ":" . | atoi }}}
        {{- end }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
