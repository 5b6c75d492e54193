# Written by `make manifests` from k8s/chart/templates/network-policy.yaml.
# Workers dial the master, and a kubelet's probes are exempt, so only the master needs an exception to this.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: deny-ingress
  namespace: "adadmm"
spec:
  podSelector: {}
  policyTypes: [Ingress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: adadmm-master
  namespace: "adadmm"
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: adadmm
      app.kubernetes.io/component: master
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
