{{- if .Values.serve.ingress.enabled -}}
{{- if not .Values.serve.enabled }}{{ fail "serve.ingress needs serve.enabled." }}{{ end -}}
{{- $ingress := .Values.serve.ingress -}}
{{- $host := required "Set serve.ingress.host: the page must be at the root of a host of its own." $ingress.host -}}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "strikelister.metadata" (list . "serve" "-serve") | nindent 2 }}
  {{- with $ingress.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tlsSecret }}
  tls:
    - hosts: [{{ quote $host }}]
      secretName: {{ quote . }}
  {{- end }}
  rules:
    - host: {{ quote $host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "strikelister.fullname" . }}-serve
                port: {name: http}
{{- end }}
