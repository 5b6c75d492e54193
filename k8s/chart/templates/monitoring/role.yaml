{{- if .Values.monitoring.enabled }}
# kube-prometheus may look for targets only in the namespaces that let it.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: adadmm-prometheus
  namespace: {{ quote .Release.Namespace }}
rules:
  - {apiGroups: [""], resources: [services, endpoints, pods], verbs: [get, list, watch]}
  - {apiGroups: [discovery.k8s.io], resources: [endpointslices], verbs: [get, list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: adadmm-prometheus
  namespace: {{ quote .Release.Namespace }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: adadmm-prometheus}
subjects:
  - kind: ServiceAccount
    name: {{ quote .Values.monitoring.prometheus.serviceAccount }}
    namespace: {{ quote .Values.monitoring.prometheus.namespace }}
{{- end }}
