apiVersion: v1
kind: Service
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "") | nindent 2 }}
spec:
  selector:
    {{- include "strikelister.selector" (list . "daemon") | nindent 4 }}
  ports:
    - name: http
      port: {{ .Values.service.port }}
      targetPort: http
