apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: adadmm-output
  namespace: adadmm
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
