apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "-settings") | nindent 2 }}
data:
  settings.toml: |
    {{- include "strikelister.settingsFile" . | trim | nindent 4 }}
