{{- range $component, $port := include "strikelister.ports" . | fromYaml }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "strikelister.metadata" (list $ $component (include "strikelister.suffix" $component)) | nindent 2 }}
spec:
  selector:
    {{- include "strikelister.selector" (list $ $component) | nindent 4 }}
  ports:
    - name: http
      port: {{ $port }}
      targetPort: http
{{- end }}
