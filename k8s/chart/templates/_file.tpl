{{/* The text of a link in files/, which leads to monitoring/. The arguments are the root context and its name. */}}
{{- define "adadmm.file" -}}
{{- $text := (first .).Files.Get (print "files/" (last .)) }}
{{- if hasPrefix "../" $text }}
{{- fail (printf "files/%s should be a link; clone with `git clone --config core.symlinks=true`, or copy %s over it" (last .) $text) }}
{{- end }}
{{- $text }}
{{- end }}
