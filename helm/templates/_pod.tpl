{{/*
The `metadata` and `spec` that every pod shares. It ends inside the container, so that a caller can
add to it. Takes a dict of:
  root        $
  component   which is also the container's name, unless `name` is given
  command, args, resources   of the container; the command is strikelister, unless it is given
  login       what strikelister.kafkaLogin gave, as a dict
  env         more of the container's variables
  noRules     true if it reads no rule file
  volumes     more to mount under /etc/strikelister, by name
  spec        more keys of the pod's spec
*/}}
{{- define "strikelister.pod" -}}
{{- $values := .root.Values -}}
{{- $settings := set (.login.settings | default dict) "settings" "/etc/strikelister/settings/settings.toml" -}}
{{- range $setting, $_ := .login.files }}
{{- $settings = set $settings $setting (printf "/etc/strikelister/secrets/%s" $setting) }}
{{- end }}
{{- $volumes := .volumes | default dict -}}
{{- range $kind, $files := include "strikelister.files" .root | fromJson }}
{{- if not (and $.noRules (eq $kind "rules")) }}
{{- $name := print (include "strikelister.fullname" $.root) (include "strikelister.filesSuffix" (list $kind $files)) }}
{{- $_ := set $volumes $kind (dict "configMap" (dict "name" $name)) }}
{{- end }}
{{- end }}
{{- with .login.files }}
{{- $_ := set $volumes "secrets" (include "strikelister.secretsVolume" . | fromYaml) }}
{{- end -}}
metadata:
  labels:
    {{- include "strikelister.podLabels" (list .root .component) | nindent 4 }}
  {{- with $values.podAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .spec }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
  automountServiceAccountToken: false
  {{- with .login.serviceAccount | default (include "strikelister.serviceAccount" (list .root .component)) }}
  serviceAccountName: {{ quote . }}
  {{- /* Kubernetes fills each from the other, so unless Helm owns both, a rollback removes neither. */}}
  serviceAccount: {{ quote . }}
  {{- end }}
  # Service links are variables named after Services, and could pass for STRIKELISTER_ settings.
  enableServiceLinks: false
  terminationGracePeriodSeconds: {{ $values.terminationGracePeriodSeconds }}
  securityContext:
    {{- toYaml $values.podSecurityContext | nindent 4 }}
  {{- range $key := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
  {{- with get $values $key }}
  {{- dict $key . | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  volumes:
    {{- range $name, $source := $volumes }}
    - name: {{ $name }}
      {{- toYaml $source | nindent 6 }}
    {{- end }}
    {{- with $values.extraVolumes }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  containers:
    - name: {{ .name | default .component }}
      {{- with $values.image }}
      {{- $version := .digest | empty | ternary (printf ":%s" (.tag | default $.root.Chart.AppVersion)) (printf "@%s" .digest) }}
      image: {{ print .repository $version | quote }}
      imagePullPolicy: {{ .pullPolicy }}
      {{- end }}
      command: {{ .command | default (list "strikelister") | toJson }}
      args: {{ toJson .args }}
      env:
        {{- include "strikelister.env" $settings | trim | nindent 8 }}
        {{- with .env }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
        # Every pod has this folder. With an emptyDir, `kubectl drain` would refuse to evict it.
        - name: TMPDIR
          value: /dev/shm
        {{- with $values.extraEnv }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      volumeMounts:
        {{- range $name, $_ := $volumes }}
        - name: {{ $name }}
          mountPath: {{ eq $name "rules" | ternary (include "strikelister.rulesFolder" $.root) (print "/etc/strikelister/" $name) | quote }}
          readOnly: true
        {{- end }}
        {{- with $values.extraVolumeMounts }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      securityContext:
        {{- toYaml $values.securityContext | nindent 8 }}
      resources:
        {{- toYaml (.resources | default dict) | nindent 8 }}
      # So that `kubectl describe pod` shows the sentence with which it refused to work.
      terminationMessagePolicy: FallbackToLogsOnError
{{- end }}

{{/* Takes the `files` of a login. */}}
{{- define "strikelister.secretsVolume" -}}
projected:
  defaultMode: 288  # 0440
  sources:
    {{- range $setting, $secret := . }}
    {{- if $secret.audience }}
    - serviceAccountToken:
        audience: {{ $secret.audience | quote }}
        path: {{ $setting }}
    {{- else }}
    - secret:
        name: {{ $secret.name | quote }}
        items:
          - key: {{ $secret.key | quote }}
            path: {{ $setting }}
    {{- end }}
    {{- end }}
{{- end }}

{{/* The rest of a container that serves HTTP. Takes (list $ COMPONENT). */}}
{{- define "strikelister.probes" -}}
ports:
  - name: http
    containerPort: {{ get (include "strikelister.ports" (first .) | fromYaml) (last .) }}
{{- $chosen := (first .).Values.probes | default dict }}
{{- range $kind, $probe := include "strikelister.defaultProbes" . | fromYaml }}
{{ $kind }}Probe:
  {{- mergeOverwrite $probe (get $chosen $kind | default dict) | toYaml | nindent 2 }}
{{- end }}
{{- end }}

{{/* /healthz does not depend on a broker: an outage makes a pod unready, and restarts nothing. */}}
{{- define "strikelister.defaultProbes" -}}
startup:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 60
liveness:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readiness:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: 2
{{- end }}

{{/* A pod with a wrong setting or rule file never gets ready, so the old pods stay and work on. */}}
{{- define "strikelister.oneAtATime" -}}
type: RollingUpdate
rollingUpdate:
  maxSurge: 1
  maxUnavailable: 0
{{- end }}

{{/* Different nodes, where there is room. Takes (list $ COMPONENT). */}}
{{- define "strikelister.spread" -}}
topologySpreadConstraints:
  - topologyKey: kubernetes.io/hostname
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    matchLabelKeys: [pod-template-hash]
    labelSelector:
      matchLabels:
        {{- include "strikelister.selector" . | nindent 8 }}
{{- end }}
