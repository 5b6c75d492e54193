# Written by `make manifests` from k8s/chart/templates/master/services.yaml.
# Its address outlives the Pod, so workers find a new master without waiting for DNS.
apiVersion: v1
kind: Service
metadata:
  name: adadmm-master
  namespace: "adadmm"
  labels:
    app.kubernetes.io/name: adadmm
    app.kubernetes.io/component: master
spec:
  selector:
    app.kubernetes.io/name: adadmm
    app.kubernetes.io/component: master
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
# Apart, so that exposing the master beyond the cluster does not expose its metrics, which need no token.
apiVersion: v1
kind: Service
metadata:
  name: adadmm-metrics
  namespace: "adadmm"
  labels:
    app.kubernetes.io/name: adadmm
    app.kubernetes.io/component: master
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: adadmm
    app.kubernetes.io/component: master
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
