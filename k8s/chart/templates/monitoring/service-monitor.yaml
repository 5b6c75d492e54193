{{- if .Values.monitoring.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: adadmm
  namespace: {{ quote .Release.Namespace }}
  {{- with .Values.monitoring.labels }}
  labels: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  selector:
    matchLabels: {{- include "adadmm.labels" "master" | nindent 6 }}
  # The alerts and the dashboard look for job="adadmm".
  jobLabel: app.kubernetes.io/name
  endpoints:
    - {port: metrics, interval: 5s}
{{- end }}
