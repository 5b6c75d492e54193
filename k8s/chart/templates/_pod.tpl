{{/* The labels of a component, whose name is the argument. */}}
{{- define "adadmm.labels" -}}
app.kubernetes.io/name: adadmm
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* What the master's and the workers' Pods share. The arguments are the root context and the component's name. */}}
{{- define "adadmm.pod" -}}
{{- $values := (first .).Values -}}
automountServiceAccountToken: false
# The links of a Service named adadmm-master would set ADADMM_MASTER_PORT and the like, among our own variables.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- with $values.images.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with (get $values (last .)).pod }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* What their containers share, with the same arguments. */}}
{{- define "adadmm.container" -}}
{{- $images := (first .).Values.images }}
{{- $own := get (first .).Values (last .) -}}
image: {{ with $images.registry }}{{ trimSuffix "/" . }}/{{ end }}adadmm-{{ last . }}:{{ $images.tag | default (first .).Chart.AppVersion }}
{{- with $images.pullPolicy }}
imagePullPolicy: {{ . }}
{{- end }}
resources: {{- toYaml $own.resources | nindent 2 }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- with $own.envFrom }}
envFrom: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* The end of their `env`. The argument is the component's values. */}}
{{- define "adadmm.env" -}}
# With no CPU limit there is no quota to read, and the process would count the node's CPUs.
- name: ADADMM_THREADS
  valueFrom:
    resourceFieldRef: {resource: requests.cpu}
{{- with .env }}
{{ toYaml . }}
{{- end }}
{{- end }}
