{{- range $component, $port := include "strikelister.ports" . | fromYaml }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "strikelister.metadata" (list $ $component (include "strikelister.suffix" $component)) | nindent 2 }}
  {{- $serve := eq $component "serve" | ternary $.Values.serve.service dict }}
  {{- with merge (dict) ($serve.annotations | default dict) ($.Values.service.annotations | default dict) }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $serve.type | default "ClusterIP" }}
  selector:
    {{- include "strikelister.selector" (list $ $component) | nindent 4 }}
  ports:
    - name: http
      port: {{ $port }}
      targetPort: http
{{- end }}
