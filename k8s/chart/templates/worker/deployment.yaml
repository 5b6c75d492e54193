{{- if and .Values.sites .Values.output.enabled }}
{{- fail "output.enabled would put all sites' predictions on one volume; give each site an outputClaim instead" }}
{{- end }}
{{- /* One Deployment for each site, or else one for the pool, which is a site with no name. */}}
{{- range $site := .Values.sites | default (list dict) }}
{{- $suffix := "" }}
{{- $labels := include "adadmm.labels" "worker" }}
{{- with $site.name }}
{{- $suffix = printf "-%s" . }}
{{- $labels = printf "%s\nadadmm/site: %q" $labels . }}
{{- end }}
{{- $output := $site.outputClaim }}
{{- if $.Values.output.enabled }}
{{- $output = $.Values.output.existingClaim | default "adadmm-output" }}
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: adadmm-worker{{ $suffix }}
  namespace: {{ quote $.Release.Namespace }}
  labels: {{- $labels | nindent 4 }}
spec:
  {{- if $site }}
  # Two live workers cannot share a name.
  replicas: 1
  strategy: {type: Recreate}
  {{- else if not $.Values.autoscaling.enabled }}
  replicas: {{ $.Values.worker.replicas }}
  {{- end }}
  selector:
    matchLabels: {{- $labels | nindent 6 }}
  template:
    metadata:
      labels: {{- $labels | nindent 8 }}
    spec:
      {{- include "adadmm.pod" (list $ "worker") | nindent 6 }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- $labels | nindent 14 }}
      containers:
        - name: worker
          {{- include "adadmm.container" (list $ "worker") | nindent 10 }}
          env:
            - name: ADADMM_NAME
              valueFrom:
                fieldRef: {fieldPath: {{ if $site }}"metadata.labels['adadmm/site']"{{ else }}metadata.name{{ end }}}
            {{- if $site }}
            - {name: ADADMM_PRIVATE_ROOT, value: /records}
            - {name: ADADMM_TLS_CERT, value: /keys/worker.crt}
            - {name: ADADMM_TLS_KEY, value: /keys/worker.key}
            {{- end }}
            {{- if $.Values.data.enabled }}
            - {name: ADADMM_DATA_ROOT, value: /data}
            {{- end }}
            {{- if $output }}
            - {name: ADADMM_OUTPUT_ROOT, value: /output}
            {{- end }}
            {{- if $.Values.spill.enabled }}
            - {name: ADADMM_SPILL_DIR, value: /spill}
            {{- end }}
            {{- include "adadmm.env" $.Values.worker | nindent 12 }}
          args:
            - --master=adadmm-master:50051
            - --health-listen=0.0.0.0:50052
            - --tls-ca=/keys/ca.crt
            - --token-file=/keys/worker.token
            {{- range concat $.Values.worker.args ($site.args | default list) }}
            - {{ quote . }}
            {{- end }}
          ports:
            - {name: health, containerPort: 50052}
          # Only readiness depends on the master: its absence holds up a rollout, and restarts no worker.
          startupProbe: {grpc: {port: 50052}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 60}
          readinessProbe: {grpc: {port: 50052, service: connected}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {grpc: {port: 50052}, periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            {{- if $site }}
            - {name: records, mountPath: /records, readOnly: true}
            {{- end }}
            {{- if $.Values.data.enabled }}
            - {name: data, mountPath: /data, readOnly: true}
            {{- end }}
            {{- if $output }}
            - {name: output, mountPath: /output}
            {{- end }}
            {{- if $.Values.spill.enabled }}
            - {name: spill, mountPath: /spill}
            {{- end }}
      volumes:
        - name: keys
          secret: {secretName: {{ print $.Values.worker.secret $suffix | quote }}, defaultMode: 0440}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
        {{- if $site }}
        - name: records
          persistentVolumeClaim: {claimName: {{ $site.existingClaim | default (print "adadmm-records" $suffix) | quote }}, readOnly: true}
        {{- end }}
        {{- if $.Values.data.enabled }}
        - name: data
          persistentVolumeClaim: {claimName: {{ $.Values.data.existingClaim | default "adadmm-data" | quote }}, readOnly: true}
        {{- end }}
        {{- with $output }}
        - name: output
          persistentVolumeClaim: {claimName: {{ quote . }}}
        {{- end }}
        {{- if $.Values.spill.enabled }}
        # Spilled files have no names, so a kubelet could not hold an emptyDir of them to its sizeLimit.
        - name: spill
          ephemeral:
            volumeClaimTemplate:
              spec: {{- include "adadmm.claimSpec" (list "ReadWriteOnce" $.Values.spill) | nindent 16 }}
        {{- end }}
{{- end }}
