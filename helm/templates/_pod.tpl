{{/*
The pod spec that the daemon, the topics job and the mirror share. It ends inside the container,
so that a caller can add to it. Takes a dict of:
  root        $
  name, args, resources   of the container
  login       what strikelister.kafkaLogin gave, as a dict
  configMaps  the names of those to mount under /etc/strikelister: settings, rules
*/}}
{{- define "strikelister.pod" -}}
{{- $values := .root.Values -}}
{{- $settings := .login.settings | default dict -}}
{{- range $setting, $_ := .login.files }}
{{- $settings = set $settings $setting (printf "/etc/strikelister/secrets/%s" $setting) }}
{{- end }}
{{- if has "settings" .configMaps }}
{{- $settings = set $settings "settings" "/etc/strikelister/settings/settings.toml" }}
{{- end -}}
automountServiceAccountToken: false
{{- with .login.serviceAccount }}
serviceAccountName: {{ quote . }}
{{- end }}
# Service links are variables named after Services, and could pass for STRIKELISTER_ settings.
enableServiceLinks: false
securityContext:
  {{- toYaml $values.podSecurityContext | nindent 2 }}
{{- range $key := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- with get $values $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
volumes:
  - name: tmp
    emptyDir:
      sizeLimit: 64Mi
  {{- range .configMaps }}
  - name: {{ . }}
    configMap:
      name: {{ include "strikelister.fullname" $.root }}-{{ . }}
  {{- end }}
  {{- with .login.files }}
  - name: secrets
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
containers:
  - name: {{ .name }}
    {{- with $values.image }}
    {{- $version := .digest | empty | ternary (printf ":%s" (.tag | default $.root.Chart.AppVersion)) (printf "@%s" .digest) }}
    image: {{ print .repository $version | quote }}
    imagePullPolicy: {{ .pullPolicy }}
    {{- end }}
    command: [strikelister]
    args: {{ toJson .args }}
    env:
      {{- include "strikelister.env" $settings | trim | nindent 6 }}
    volumeMounts:
      - name: tmp
        mountPath: /tmp
      {{- range empty .login.files | ternary .configMaps (append .configMaps "secrets") }}
      - name: {{ . }}
        mountPath: /etc/strikelister/{{ . }}
        readOnly: true
      {{- end }}
    securityContext:
      {{- toYaml $values.securityContext | nindent 6 }}
    resources:
      {{- toYaml .resources | nindent 6 }}
    # So that `kubectl describe pod` shows the sentence with which it refused to work.
    terminationMessagePolicy: FallbackToLogsOnError
{{- end }}

{{/* The rest of a container that serves HTTP. Takes its PORT. */}}
{{- define "strikelister.probes" -}}
ports:
  - name: http
    containerPort: {{ . }}
# /healthz does not depend on a broker: an outage makes a pod unready, and restarts nothing.
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 60
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: 2
{{- end }}
