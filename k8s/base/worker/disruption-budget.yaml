# Written by `make manifests` from k8s/chart/templates/worker/disruption-budget.yaml.
# The master has no budget: with one replica, a budget could only block a drain, and it resumes its jobs anyway.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: adadmm-worker
  namespace: "adadmm"
  labels:
    app.kubernetes.io/name: adadmm
    app.kubernetes.io/component: worker
spec:
  maxUnavailable: 1
  # No worker is ready while the master is away, and that must not block a drain either.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: adadmm
      app.kubernetes.io/component: worker
