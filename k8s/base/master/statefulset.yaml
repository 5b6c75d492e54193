# Written by `make manifests` from k8s/chart/templates/master/statefulset.yaml.
# A StatefulSet stops the old master before it starts the next, where a rolling Deployment would briefly run two.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: adadmm-master
  namespace: "adadmm"
  labels:
    app.kubernetes.io/name: adadmm
    app.kubernetes.io/component: master
spec:
  replicas: 1
  serviceName: adadmm-metrics
  selector:
    matchLabels:
      app.kubernetes.io/name: adadmm
      app.kubernetes.io/component: master
  template:
    metadata:
      labels:
        app.kubernetes.io/name: adadmm
        app.kubernetes.io/component: master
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
      containers:
        - name: master
          image: adadmm-master:0.3.0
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
          args:
            # gRPC takes 0.0.0.0 to include IPv6. The metrics' server needs [::] for that.
            - --listen=0.0.0.0:50051
            - --health-listen=0.0.0.0:50052
            - --metrics-listen=[::]:9464
            - --state-dir=/state
            - --tls-cert=/keys/master.crt
            - --tls-key=/keys/master.key
            - --client-token-file=/keys/client.token
            - --worker-token-file=/keys/worker.token
          env:
            # With no CPU limit there is no quota to read, and the process would count the node's CPUs.
            - name: ADADMM_THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9464}
          # None of these depends on workers, which can only join a master that is ready.
          startupProbe: {grpc: {port: 50052}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 150}
          readinessProbe: {grpc: {port: 50052}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {grpc: {port: 50052}, periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: keys
          secret: {secretName: "adadmm-master", defaultMode: 0440}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
  volumeClaimTemplates:
    - metadata:
        name: state
        labels:
          app.kubernetes.io/name: adadmm
          app.kubernetes.io/component: master
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 50Gi}
