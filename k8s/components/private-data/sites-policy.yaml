# Written by `make manifests` from k8s/chart/templates/sites-policy.yaml.
# A site's worker may reach the master and DNS, and nothing else.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: adadmm-sites
  namespace: "adadmm"
spec:
  podSelector:
    matchExpressions: [{key: adadmm/site, operator: Exists}]
  policyTypes: [Egress]
  egress:
    - ports: [{port: 50051}]
      to:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: adadmm
              app.kubernetes.io/component: master
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
