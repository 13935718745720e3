{{- if .Values.topicsJob.enabled -}}
{{- $job := .Values.topicsJob -}}
{{- $name := include "strikelister.fullname" . -}}
{{- $suffix := "-topics" -}}
{{- $user := $job.kafka -}}
{{- $check := list "strikelister check --same-as=/etc/strikelister/in-force/settings.toml" -}}
{{- range $job.newNames }}{{ $check = append $check (print "--new-name=" .) }}{{ end -}}

{{- $work := list -}}
{{- if $job.repair -}}
{{- /* Its own name keeps its log from the next upgrade. It writes the daemon's state, so it logs in as the daemon. */ -}}
{{- $suffix = "-repair" -}}
{{- $user = dict -}}
{{- $work = list "strikelister topics repair" -}}
{{- range kindIs "slice" $job.repair | ternary $job.repair (without (list $job.repair) true) }}{{ $work = append $work (print "--" .) }}{{ end -}}
{{- else if int .Values.replicaCount -}}
{{- /* Topics that await a repair fail this, which must not hold up the upgrade that stops the replicas. */ -}}
{{- $work = list "strikelister topics create" -}}
{{- with $job.partitions }}{{ $work = append $work (printf "--partitions=%d" (int .)) }}{{ end -}}
{{- with $job.replicationFactor }}{{ $work = append $work (printf "--replication-factor=%d" (int .)) }}{{ end -}}
{{- end -}}
{{- $script := join " " $check -}}
{{- with $work }}{{ $script = printf "%s --login --wait=60 && %s" $script (join " " .) }}{{ end -}}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "strikelister.metadata" (list . "topics" $suffix) | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation
    helm.sh/hook-output-log-policy: hook-failed
spec:
  # The check itself waits for a Kafka that is away, and no retry cures anything else.
  # There is no deadline, since Kubernetes would delete the pod that says what went wrong.
  backoffLimit: 0
  template:
    {{- include "strikelister.pod" (dict
      "root" .
      "component" "topics"
      "command" (list "sh" "-c")
      "args" (list $script)
      "resources" ($job.resources | default .Values.resources)
      "login" (include "strikelister.kafkaLogin" (list . $user) | fromYaml)
      "volumes" (dict "in-force" (dict "configMap" (dict "name" (print $name "-in-force") "optional" true)))
      "spec" (dict "restartPolicy" "Never")
    ) | nindent 4 }}
{{- end }}
