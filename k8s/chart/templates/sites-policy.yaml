{{- if and .Values.networkPolicy.enabled .Values.sites }}
# A site's worker may reach the master and DNS, and nothing else.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: adadmm-sites
  namespace: {{ quote .Release.Namespace }}
spec:
  podSelector:
    matchExpressions: [{key: adadmm/site, operator: Exists}]
  policyTypes: [Egress]
  egress:
    - ports: [{port: 50051}]
      to:
        - podSelector:
            matchLabels: {{- include "adadmm.labels" "master" | nindent 14 }}
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
{{- end }}
