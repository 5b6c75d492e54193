# Uploads the sample data that the client's image holds, and prints the model's summary.
apiVersion: batch/v1
kind: Job
metadata:
  name: doctor-visits
  namespace: adadmm
spec:
  backoffLimit: 6
  podFailurePolicy:
    rules:
      # Bad input, or a model that has not converged: another try would end the same way.
      - action: FailJob
        onExitCodes: {operator: In, values: [2, 3]}
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
  template:
    metadata:
      labels: {app.kubernetes.io/name: adadmm, app.kubernetes.io/component: client}
    spec:
      restartPolicy: Never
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
        - name: fit
          image: adadmm-client:0.3.0
          args:
            - fit
            - /examples/rand_health.csv
            - --target=mdvis
            - --loss=poisson
            # With an id, a Pod that replaces an evicted one attaches to the same fit.
            - --job-id=doctor-visits
          env:
            - {name: ADADMM_MASTER, value: "adadmm-master:50051"}
            - {name: ADADMM_TOKEN_FILE, value: /keys/client.token}
            - {name: ADADMM_TLS_CA, value: /keys/ca.crt}
            # Shown only to a master that demands mutual TLS.
            - {name: ADADMM_TLS_CERT, value: /keys/client.crt}
            - {name: ADADMM_TLS_KEY, value: /keys/client.key}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: keys
          secret: {secretName: adadmm-client, defaultMode: 0440}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
