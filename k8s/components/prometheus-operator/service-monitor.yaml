# Written by `make manifests` from k8s/chart/templates/monitoring/service-monitor.yaml.
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: adadmm
  namespace: "adadmm"
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: adadmm
      app.kubernetes.io/component: master
  # The alerts and the dashboard look for job="adadmm".
  jobLabel: app.kubernetes.io/name
  endpoints:
    - {port: metrics, interval: 5s}
