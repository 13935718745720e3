{{- if hasKey (.Values.ruleFiles | default dict) "ruleset.toml" }}
{{- fail "Leave ruleset.toml out of ruleFiles, and set `rules` to its based_on." }}
{{- else if and (eq .Values.rules "none") (not .Values.ruleFiles) }}
{{- fail "With rules set to none, ruleFiles must hold a file for each product." }}
{{- end }}
{{- with .Values.ruleFiles -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "strikelister.metadata" (list $ "daemon" "-rules") | nindent 2 }}
data:
  {{- $files := deepCopy . }}
  {{- if ne $.Values.rules "none" }}
  {{- $_ := set $files "ruleset.toml" (printf "based_on = %q\n" $.Values.rules) }}
  {{- end }}
  {{- range $name, $text := $files }}
  {{ quote $name }}: {{ toJson $text }}
  {{- end }}
{{- end }}
