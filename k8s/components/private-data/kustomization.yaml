# One worker for each site, with a volume and a certificate of its own, under mutual TLS.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [north, south, sites-policy.yaml]
patches:
  - target: {kind: StatefulSet, name: adadmm-master}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-ca=/keys/ca.crt}
  # The pooled workers have no certificates, so the master would refuse them.
  - target: {name: adadmm-worker, labelSelector: "app.kubernetes.io/component=worker,!adadmm/site"}
    patch: |
      {$patch: delete, apiVersion: v1, kind: Any, metadata: {name: any}}
