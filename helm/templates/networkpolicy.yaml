{{- if .Values.networkPolicy.enabled }}
{{- $served := include "strikelister.ports" . | fromYaml }}
{{- $components := append (keys $served | sortAlpha) "test" }}
{{- if .Values.topicsJob.enabled }}{{ $components = append $components "topics" }}{{ end }}
{{- if .Values.toolbox.enabled }}{{ $components = append $components "toolbox" }}{{ end }}
{{- range $component := $components }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "strikelister.metadata" (list $ $component (print "-" $component)) | nindent 2 }}
  {{- if eq $component "topics" }}
  # In place before the job runs, for a namespace that denies by default.
  annotations:
    {{- include "strikelister.forTheJob" $ | nindent 4 }}
  {{- end }}
spec:
  podSelector:
    matchLabels:
      {{- include "strikelister.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- with get $served $component }}
  {{- $peers := $.Values.networkPolicy.from | default list }}
  {{- if eq $component "serve" }}
  {{- $peers = concat $peers ($.Values.networkPolicy.serveFrom | default list) }}
  {{- end }}
  ingress:
    - ports:
        - {protocol: TCP, port: {{ . }}}
      {{- with $peers }}
      from:
        {{- toYaml . | nindent 8 }}
        - podSelector:
            matchLabels:
              {{- include "strikelister.selector" (list $ "test") | nindent 14 }}
      {{- end }}
  {{- end }}
  egress:
    {{- if eq $component "test" }}
    {{- range $callee, $port := $served }}
    - ports:
        - {protocol: TCP, port: {{ $port }}}
      to:
        - podSelector:
            matchLabels:
              {{- include "strikelister.selector" (list $ $callee) | nindent 14 }}
    {{- end }}
    {{- end }}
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
