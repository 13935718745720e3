{{- if hasKey (.Values.ruleFiles | default dict) "ruleset.toml" }}
{{- fail "Leave ruleset.toml out of ruleFiles, and set `rules` to its based_on." }}
{{- else if and (eq .Values.rules "none") (not .Values.ruleFiles) }}
{{- fail "With rules set to none, ruleFiles must hold a file for each product." }}
{{- end }}
{{- $revision := include "strikelister.files" . | fromJson }}
{{- /*
What pods mount. These are hooks, for two reasons. The job can check them before any pod changes.
And Helm deletes no hook when a later revision lacks it, so old pods keep theirs. (An ordinary
resource with resource-policy "keep" would last too, but Helm 3 fails to roll back to one.)
*/}}
{{- range $kind, $files := $revision }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "strikelister.metadata" (list $ "daemon" (include "strikelister.filesSuffix" (list $kind $files))) | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade,pre-rollback
    helm.sh/hook-weight: "-2"
    helm.sh/hook-delete-policy: before-hook-creation
immutable: true
data:
  {{- range $name, $text := $files }}
  {{ quote $name }}: {{ toJson $text }}
  {{- end }}
{{- end }}
---
# Helm changes this only once the job has passed, so the job finds the settings from before in it.
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "strikelister.metadata" (list . "daemon" "-in-force") | nindent 2 }}
data:
  {{- toYaml $revision.settings | nindent 2 }}
