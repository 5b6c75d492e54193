# Written by `make manifests` from k8s/chart/templates/monitoring/rules.yaml.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: adadmm
  namespace: "adadmm"
spec:
  groups:
    - name: adadmm
      rules:
        - alert: AdadmmMasterDown
          expr: up{job="adadmm"} == 0 or absent(up{job="adadmm"})
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: The master does not answer, so no job makes progress.

        # Five minutes in all, which is half the time that a job waits for workers by default.
        - alert: AdadmmJobStalled
          expr: adadmm_job_iterations and changes(adadmm_job_iterations[2m]) == 0
          for: 3m
          labels: {severity: warning}
          annotations:
            summary: Job {{ $labels.job_id }} has taken no step for minutes.

        # A worker that says goodbye or is revoked was stopped on purpose, and one that is replaced has dialled again.
        - alert: AdadmmWorkerLost
          expr: increase(adadmm_worker_departures_total{reason!~"goodbye|replaced|revoked"}[10m]) > 0
          labels: {severity: warning}
          annotations:
            summary: A worker was lost in the last ten minutes ({{ $labels.reason }}).

        # A fast worker ends many waits because it sends many updates. A straggler ends more than its share.
        - alert: AdadmmPersistentStraggler
          expr: |
            rate(adadmm_worker_awaited_seconds_total[5m]) > 0.5
            and
            rate(adadmm_worker_awaited_seconds_total[5m])
              / ignoring (worker) group_left sum without (worker) (rate(adadmm_worker_awaited_seconds_total[5m]))
            > 1.5 * rate(adadmm_worker_updates_total[5m])
              / ignoring (worker) group_left sum without (worker) (rate(adadmm_worker_updates_total[5m]))
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: The master spends most of its time waiting for {{ $labels.worker }}.

        - alert: AdadmmStoreFailing
          expr: increase(adadmm_store_errors_total[10m]) > 0
          labels: {severity: critical}
          annotations:
            summary: The master cannot read or write its state folder, which may be full.

        # `adadmm credentials` renews whatever has under 90 days left, so running it always clears this.
        - alert: AdadmmCertificateExpiring
          expr: adadmm_certificate_expiry_timestamp_seconds - time() < 30 * 86400
          labels: {severity: warning}
          annotations:
            summary: A certificate of {{ $labels.holder }} has less than 30 days left.

        # A certificate and its key may be replaced one after the other.
        - alert: AdadmmCredentialsStale
          expr: adadmm_credentials_stale == 1
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: The master refuses a changed token or certificate file, and still uses the old one.
