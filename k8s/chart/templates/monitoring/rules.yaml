{{- if .Values.monitoring.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: adadmm
  namespace: {{ quote .Release.Namespace }}
  {{- with .Values.monitoring.labels }}
  labels: {{- toYaml . | nindent 4 }}
  {{- end }}
spec: {{- include "adadmm.file" (list . "alerts.yml") | nindent 2 | replace "\n  \n" "\n\n" }}
{{- end }}
