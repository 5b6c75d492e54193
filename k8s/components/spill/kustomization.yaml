# A volume for each worker's rows that do not fit in memory. It goes with its Pod.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: worker.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component=worker}
