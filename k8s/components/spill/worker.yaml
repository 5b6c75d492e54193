apiVersion: apps/v1
kind: Deployment
metadata:
  name: adadmm-worker
spec:
  template:
    spec:
      containers:
        - name: worker
          env:
            - {name: ADADMM_SPILL_DIR, value: /spill}
          volumeMounts:
            - {name: spill, mountPath: /spill}
      volumes:
        - name: spill
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                resources:
                  requests: {storage: 100Gi}
