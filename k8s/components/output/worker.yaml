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
            - {name: ADADMM_OUTPUT_ROOT, value: /output}
          volumeMounts:
            - {name: output, mountPath: /output}
      volumes:
        - name: output
          persistentVolumeClaim: {claimName: adadmm-output}
