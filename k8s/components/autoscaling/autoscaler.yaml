# Written by `make manifests` from k8s/chart/templates/worker/autoscaler.yaml.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: adadmm-worker
  namespace: "adadmm"
  labels:
    app.kubernetes.io/name: adadmm
    app.kubernetes.io/component: worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: adadmm-worker}
  minReplicas: 3
  maxReplicas: 12
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  # The rows of a worker that goes must be read again by the others, so workers go late and one by one.
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 900
      policies: [{type: Pods, value: 1, periodSeconds: 60}]
