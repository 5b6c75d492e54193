{{/* A claim's spec. The arguments are its access mode, and values with a size and a storageClass. */}}
{{- define "adadmm.claimSpec" -}}
accessModes: [{{ first . }}]
{{- with (last .).storageClass }}
storageClassName: {{ quote . }}
{{- end }}
resources:
  requests: {storage: {{ (last .).size }}}
{{- end }}
