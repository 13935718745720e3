{{/* The settings that all pods share, as YAML. */}}
{{- define "strikelister.settings" -}}
bootstrap: {{ required "Set kafka.bootstrap to your brokers, as HOST:PORT." .Values.kafka.bootstrap | quote }}
security_protocol: {{ .Values.kafka.securityProtocol }}
rules: {{ empty .Values.ruleFiles | ternary .Values.rules (include "strikelister.rulesFolder" .) | quote }}
http_port: {{ .Values.service.port }}
{{- with .Values.settings }}
{{ toYaml . }}
{{- end }}
{{- with .Values.feeds }}
feeds: {{ toJson . }}
{{- end }}
{{- end }}

{{- define "strikelister.settingsFile" -}}
{{- range $key, $value := include "strikelister.settings" . | fromYaml }}
{{ $key }} = {{ include "strikelister.toml" $value }}
{{- end }}
{{- end }}

{{/* Any value, on one line. Not toToml, which writes whole numbers from a values file as floats. */}}
{{- define "strikelister.toml" -}}
{{- $parts := list -}}
{{- if kindIs "map" . -}}
{{- range $key, $value := . }}{{ $parts = printf "%s = %s" (toJson $key) (include "strikelister.toml" $value) | append $parts }}{{ end -}}
{{ printf "{%s}" (join ", " $parts) }}
{{- else if kindIs "slice" . -}}
{{- range . }}{{ $parts = include "strikelister.toml" . | append $parts }}{{ end -}}
[{{ join ", " $parts }}]
{{- else -}}
{{ toJson . }}
{{- end -}}
{{- end }}

{{/* A rule set is named after its folder, and that name is published: as-listed+calendar, say. */}}
{{- define "strikelister.rulesFolder" -}}
{{- $parts := eq .Values.rules "none" | ternary list (list .Values.rules) -}}
{{- range $file, $_ := .Values.ruleFiles }}{{ $parts = append $parts (trimSuffix ".toml" $file) }}{{ end -}}
/etc/strikelister/rules/{{ .Values.rulesName | default (join "+" $parts | trunc 63) }}
{{- end }}

{{/* The files of this revision, as JSON: `settings`, and `rules` if there are any. */}}
{{- define "strikelister.files" -}}
{{- $files := dict "settings" (dict "settings.toml" (printf "%s\n" (include "strikelister.settingsFile" . | trim))) -}}
{{- with .Values.ruleFiles -}}
{{- $rules := deepCopy . -}}
{{- if ne $.Values.rules "none" -}}
{{- $_ := set $rules "ruleset.toml" (printf "based_on = %q\n" $.Values.rules) -}}
{{- end -}}
{{- $_ := set $files "rules" $rules -}}
{{- end -}}
{{- toJson $files -}}
{{- end }}

{{/* The ConfigMap of some of those files is named after what it holds. Takes (list KIND FILES). */}}
{{- define "strikelister.filesSuffix" -}}
-{{ first . }}-{{ last . | toJson | sha256sum | trunc 10 }}
{{- end }}

{{/* Settings as a container's variables. */}}
{{- define "strikelister.env" -}}
{{- range $key, $value := . }}
- name: STRIKELISTER_{{ upper $key }}
  value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
{{- end }}
{{- end }}

{{/*
How one pod logs in, as YAML: `settings`, and `files`, which gives for each setting that names a
file the Secret and key, or the token's audience, to fill it from. Takes (list $ OVERRIDES_OF_KAFKA).
*/}}
{{- define "strikelister.kafkaLogin" -}}
{{- $kafka := mergeOverwrite (deepCopy (first .).Values.kafka) (last . | default dict) -}}
{{- $sasl := $kafka.sasl -}}
{{- if and (or $kafka.tls.caSecret.name $kafka.tls.clientSecret.name) (not (hasSuffix "SSL" $kafka.securityProtocol)) }}
{{- fail "The Secrets in kafka.tls need kafka.securityProtocol SSL or SASL_SSL." }}
{{- end }}
{{- $account := $sasl.serviceAccount }}
{{- $tokens := compact (list $account.audience $sasl.tokenSecret.name ((first .).Values.settings).sasl_token_file) }}
{{- /* Kafka knows a token by its account, so an audience alone keeps the namespace's default. */}}
serviceAccount: {{ $account.name | default (empty $account.audience | ternary "" "default") | quote }}
{{- if not (hasPrefix "SASL" $kafka.securityProtocol) }}
{{- if or $sasl.username $sasl.passwordSecret.name $tokens }}
{{- fail "The login in kafka.sasl needs kafka.securityProtocol SASL_SSL or SASL_PLAINTEXT." }}
{{- end }}
{{- else if eq $sasl.mechanism "OAUTHBEARER" }}
{{- if or $sasl.username $sasl.passwordSecret.name (ne (len $tokens) 1) }}
{{- fail "OAUTHBEARER needs one of kafka.sasl.serviceAccount.audience, kafka.sasl.tokenSecret.name and settings.sasl_token_file, and no user name or password." }}
{{- end }}
settings:
  sasl_mechanism: OAUTHBEARER
{{- else }}
{{- if $tokens }}
{{- fail "A token needs kafka.sasl.mechanism OAUTHBEARER." }}
{{- else if not (and $sasl.username $sasl.passwordSecret.name) }}
{{- fail "SASL needs kafka.sasl.username and kafka.sasl.passwordSecret.name." }}
{{- end }}
settings:
  sasl_mechanism: {{ $sasl.mechanism }}
  sasl_username: {{ $sasl.username | quote }}
{{- end }}
files:
  {{- include "strikelister.secretFiles" (list "tls" $kafka.tls "sasl" $sasl.passwordSecret) | nindent 2 }}
  {{- if $account.audience }}
  sasl_token_file: {{ pick $account "audience" | toJson }}
  {{- else if $sasl.tokenSecret.name }}
  sasl_token_file: {{ toJson $sasl.tokenSecret }}
  {{- end }}
{{- end }}

{{/* The same for MQTT. Takes .Values.mqttMirror. */}}
{{- define "strikelister.mqttLogin" -}}
{{- if and (or .tls.caSecret.name .tls.clientSecret.name) (not .tls.enabled) }}
{{- fail "The Secrets in mqttMirror.tls need mqttMirror.tls.enabled." }}
{{- end }}
{{- if and .passwordSecret.name (not .username) }}
{{- fail "mqttMirror.passwordSecret needs mqttMirror.username." }}
{{- end }}
settings:
  mqtt_broker: {{ required "Set mqttMirror.broker to the MQTT broker, as HOST:PORT." .broker | quote }}
  mqtt_prefix: {{ .prefix | quote }}
  mqtt_rate: {{ int .rate }}
  mqtt_tls: {{ .tls.enabled }}
  {{- with .username }}
  mqtt_username: {{ quote . }}
  {{- end }}
files:
  {{- include "strikelister.secretFiles" (list "mqtt_tls" .tls "mqtt" .passwordSecret) | nindent 2 }}
{{- end }}

{{/* Takes (list PREFIX TLS_VALUES PREFIX PASSWORD_SECRET), the prefixes being the settings'. */}}
{{- define "strikelister.secretFiles" -}}
{{- $tls := index . 1 }}
{{- $password := index . 3 }}
{{- if $tls.caSecret.name }}
{{ index . 0 }}_ca_file: {{ toJson $tls.caSecret }}
{{- end }}
{{- if $tls.clientSecret.name }}
{{ index . 0 }}_cert_file: {{ dict "name" $tls.clientSecret.name "key" $tls.clientSecret.certKey | toJson }}
{{ index . 0 }}_key_file: {{ dict "name" $tls.clientSecret.name "key" $tls.clientSecret.keyKey | toJson }}
{{- end }}
{{- if $password.name }}
{{ index . 2 }}_password_file: {{ toJson $password }}
{{- end }}
{{- end }}
