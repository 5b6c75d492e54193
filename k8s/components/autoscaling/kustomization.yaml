# The pool of workers grows and shrinks with its use of CPU.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [autoscaler.yaml]
patches:
  # Each `kubectl apply` would otherwise undo the autoscaler's choice.
  - target: {kind: Deployment, name: adadmm-worker}
    patch: |
      - {op: remove, path: /spec/replicas}
