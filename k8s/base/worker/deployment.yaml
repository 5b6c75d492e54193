# Written by `make manifests` from k8s/chart/templates/worker/deployment.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: adadmm-worker
  namespace: "adadmm"
  labels:
    app.kubernetes.io/name: adadmm
    app.kubernetes.io/component: worker
spec:
  replicas: 3
  selector:
    matchLabels:
      app.kubernetes.io/name: adadmm
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: adadmm
        app.kubernetes.io/component: worker
    spec:
      automountServiceAccountToken: false
      # The links of a Service named adadmm-master would set ADADMM_MASTER_PORT and the like, among our own variables.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: adadmm
              app.kubernetes.io/component: worker
      containers:
        - name: worker
          image: adadmm-worker:0.3.0
          resources:
            limits:
              memory: 4Gi
            requests:
              cpu: "1"
              memory: 4Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          env:
            - name: ADADMM_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            # With no CPU limit there is no quota to read, and the process would count the node's CPUs.
            - name: ADADMM_THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
          args:
            - --master=adadmm-master:50051
            - --health-listen=0.0.0.0:50052
            - --tls-ca=/keys/ca.crt
            - --token-file=/keys/worker.token
          ports:
            - {name: health, containerPort: 50052}
          # Only readiness depends on the master: its absence holds up a rollout, and restarts no worker.
          startupProbe: {grpc: {port: 50052}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 60}
          readinessProbe: {grpc: {port: 50052, service: connected}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {grpc: {port: 50052}, periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: keys
          secret: {secretName: "adadmm-worker", defaultMode: 0440}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
