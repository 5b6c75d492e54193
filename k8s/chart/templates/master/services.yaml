# Its address outlives the Pod, so workers find a new master without waiting for DNS.
apiVersion: v1
kind: Service
metadata:
  name: adadmm-master
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "adadmm.labels" "master" | nindent 4 }}
spec:
  selector: {{- include "adadmm.labels" "master" | nindent 4 }}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
# Apart, so that exposing the master beyond the cluster does not expose its metrics, which need no token.
apiVersion: v1
kind: Service
metadata:
  name: adadmm-metrics
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "adadmm.labels" "master" | nindent 4 }}
spec:
  clusterIP: None
  selector: {{- include "adadmm.labels" "master" | nindent 4 }}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
