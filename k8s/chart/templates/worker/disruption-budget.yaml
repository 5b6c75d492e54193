{{- if not .Values.sites }}
# The master has no budget: with one replica, a budget could only block a drain, and it resumes its jobs anyway.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: adadmm-worker
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "adadmm.labels" "worker" | nindent 4 }}
spec:
  maxUnavailable: 1
  # No worker is ready while the master is away, and that must not block a drain either.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "adadmm.labels" "worker" | nindent 6 }}
{{- end }}
