{{- if .Values.monitoring.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: adadmm-dashboard
  namespace: {{ quote .Release.Namespace }}
  # What the sidecar of Grafana's chart looks for.
  labels: {grafana_dashboard: "1"}
data:
  adadmm.json: {{ include "adadmm.file" (list . "adadmm.json") | toJson }}
{{- end }}
