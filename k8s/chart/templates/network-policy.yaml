{{- if .Values.networkPolicy.enabled }}
# Workers dial the master, and a kubelet's probes are exempt, so only the master needs an exception to this.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: deny-ingress
  namespace: {{ quote .Release.Namespace }}
spec:
  {{- if .Values.networkPolicy.wholeNamespace }}
  podSelector: {}
  {{- else }}
  podSelector:
    matchLabels: {app.kubernetes.io/name: adadmm}
  {{- end }}
  policyTypes: [Ingress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: adadmm-master
  namespace: {{ quote .Release.Namespace }}
spec:
  podSelector:
    matchLabels: {{- include "adadmm.labels" "master" | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: grpc}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: adadmm}
        - namespaceSelector:
            matchLabels: {adadmm/clients: "true"}
    - ports: [{port: metrics}]
      from:
        - namespaceSelector:
            matchLabels: {adadmm/scrapers: "true"}
{{- end }}
