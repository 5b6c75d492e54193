{{- range $name, $volume := pick .Values "data" "output" }}
{{- if and $volume.existingClaim (not $volume.enabled) }}
{{- fail (printf "%s.existingClaim is mounted only with %s.enabled=true" $name $name) }}
{{- else if and $volume.enabled (not $volume.existingClaim) }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: adadmm-{{ $name }}
  namespace: {{ quote $.Release.Namespace }}
  annotations: {helm.sh/resource-policy: keep}
spec: {{- include "adadmm.claimSpec" (list "ReadWriteMany" $volume) | nindent 2 }}
{{- end }}
{{- end }}
{{- range .Values.sites }}
{{- if not .existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: adadmm-records-{{ .name }}
  namespace: {{ quote $.Release.Namespace }}
  labels: {adadmm/site: {{ quote .name }}}
  annotations: {helm.sh/resource-policy: keep}
spec: {{- include "adadmm.claimSpec" (list "ReadWriteOnce" (merge (dict) . (dict "size" "10Gi"))) | nindent 2 }}
{{- end }}
{{- end }}
