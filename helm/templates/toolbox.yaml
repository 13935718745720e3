{{- if .Values.toolbox.enabled -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "strikelister.metadata" (list . "toolbox" "-toolbox") | nindent 2 }}
spec:
  replicas: 1
  strategy:
    {{- include "strikelister.oneAtATime" . | nindent 4 }}
  selector:
    matchLabels:
      {{- include "strikelister.selector" (list . "toolbox") | nindent 6 }}
  template:
    {{- include "strikelister.pod" (dict
      "root" .
      "component" "toolbox"
      "command" (list "sh" "-c")
      "args" (list "trap exit TERM; sleep infinity & wait")
      "resources" .Values.toolbox.resources
      "login" (include "strikelister.kafkaLogin" (list . .Values.toolbox.kafka) | fromYaml)
    ) | nindent 4 }}
          workingDir: /dev/shm
          # `kubectl exec` prefers a ready pod, so commands stay with settings that work.
          startupProbe:
            exec:
              command: [strikelister, check, --topics, --no-feeds]
            periodSeconds: 5
            timeoutSeconds: 60
            failureThreshold: 720
{{- end }}
