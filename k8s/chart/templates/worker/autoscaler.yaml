{{- if .Values.autoscaling.enabled }}
{{- if .Values.sites }}
{{- fail "autoscaling.enabled scales the pool of workers, which sites replace; set only one of them" }}
{{- end }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: adadmm-worker
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "adadmm.labels" "worker" | nindent 4 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: adadmm-worker}
  minReplicas: {{ .Values.autoscaling.minReplicas }}
  maxReplicas: {{ .Values.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ .Values.autoscaling.cpuPercent }}}
  # The rows of a worker that goes must be read again by the others, so workers go late and one by one.
  behavior:
    scaleDown:
      stabilizationWindowSeconds: {{ .Values.autoscaling.scaleDownSeconds }}
      policies: [{type: Pods, value: 1, periodSeconds: 60}]
{{- end }}
