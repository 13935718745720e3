{{- $args := list "check" "--topics" "--no-feeds" "--wait=60" -}}
{{- range $component, $port := include "strikelister.ports" . | fromYaml -}}
{{- $service := print (include "strikelister.fullname" $) (include "strikelister.suffix" $component) -}}
{{- $args = append $args (printf "--ready=http://%s:%d/readyz" $service (int $port)) -}}
{{- end -}}
{{- $pod := include "strikelister.pod" (dict
  "root" .
  "component" "test"
  "args" $args
  "resources" (.Values.topicsJob.resources | default .Values.resources)
  "login" (include "strikelister.kafkaLogin" (list . dict) | fromYaml)
  "spec" (dict "restartPolicy" "Never")
) | fromYaml -}}
{{- $hook := dict "annotations" (dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation") -}}
apiVersion: v1
kind: Pod
metadata:
  {{- merge (include "strikelister.metadata" (list . "test" "-test") | fromYaml) $hook $pod.metadata | toYaml | nindent 2 }}
spec:
  {{- toYaml $pod.spec | nindent 2 }}
