# A StatefulSet stops the old master before it starts the next, where a rolling Deployment would briefly run two.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: adadmm-master
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "adadmm.labels" "master" | nindent 4 }}
spec:
  replicas: 1
  serviceName: adadmm-metrics
  selector:
    matchLabels: {{- include "adadmm.labels" "master" | nindent 6 }}
  template:
    metadata:
      labels: {{- include "adadmm.labels" "master" | nindent 8 }}
    spec:
      {{- include "adadmm.pod" (list . "master") | nindent 6 }}
      containers:
        - name: master
          {{- include "adadmm.container" (list . "master") | nindent 10 }}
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
            {{- if .Values.sites }}
            - --tls-ca=/keys/ca.crt
            {{- end }}
            {{- range .Values.master.args }}
            - {{ quote . }}
            {{- end }}
          env:
            {{- include "adadmm.env" .Values.master | nindent 12 }}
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
          secret: {secretName: {{ quote .Values.master.secret }}, defaultMode: 0440}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
  volumeClaimTemplates:
    - metadata:
        name: state
        labels: {{- include "adadmm.labels" "master" | nindent 10 }}
      spec: {{- include "adadmm.claimSpec" (list "ReadWriteOnce" .Values.master.state) | nindent 8 }}
