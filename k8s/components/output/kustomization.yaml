# One volume that every worker writes as output://.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [claim.yaml]
patches:
  - path: worker.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component=worker}
