rule_files: [alerts.yml]

# Each series has one sample every 30 s.
tests:
  - name: a master that stays down, but not one that restarts
    interval: 30s
    input_series:
      - {series: 'up{job="adadmm"}', values: 1 1 0 0 1x5 0x10}
    alert_rule_test:
      - {alertname: AdadmmMasterDown, eval_time: 1m45s}
      - alertname: AdadmmMasterDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, job: adadmm}
            exp_annotations: &down {summary: "The master does not answer, so no job makes progress."}

  - name: a master that is not even a target
    interval: 30s
    input_series:
      - {series: 'up{job="other"}', values: 1x10}
    alert_rule_test:
      - alertname: AdadmmMasterDown
        eval_time: 4m
        exp_alerts:
          - {exp_labels: {severity: critical, job: adadmm}, exp_annotations: *down}

  - name: a job that stops stepping, but not one that goes on or has ended
    interval: 30s
    input_series:
      - {series: 'adadmm_job_iterations{job_id="stuck"}', values: 0+10x4 40x20}
      - {series: 'adadmm_job_iterations{job_id="moving"}', values: 0+1x25}
      - {series: 'adadmm_job_iterations{job_id="ended"}', values: 0+10x4 40x7 stale}
    alert_rule_test:
      - {alertname: AdadmmJobStalled, eval_time: 6m}
      - alertname: AdadmmJobStalled
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job_id: stuck}
            exp_annotations: {summary: Job stuck has taken no step for minutes.}

  - name: a worker that dies, but not one that says goodbye or is revoked
    interval: 30s
    input_series:
      - {series: 'adadmm_worker_departures_total{reason="broken"}', values: 0x5 1x40}
      - {series: 'adadmm_worker_departures_total{reason="goodbye"}', values: 0+1x46}
      - {series: 'adadmm_worker_departures_total{reason="revoked"}', values: 0+1x46}
    alert_rule_test:
      - {alertname: AdadmmWorkerLost, eval_time: 2m}
      - alertname: AdadmmWorkerLost
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, reason: broken}
            exp_annotations: {summary: A worker was lost in the last ten minutes (broken).}
      - {alertname: AdadmmWorkerLost, eval_time: 15m}

  - name: a worker that keeps the master waiting
    interval: 30s
    input_series:
      - {series: 'adadmm_worker_awaited_seconds_total{worker="slow"}', values: 0+26x40}
      - {series: 'adadmm_worker_awaited_seconds_total{worker="fast"}', values: 0+2x40}
      - {series: 'adadmm_worker_updates_total{worker="slow"}', values: 0+10x40}
      - {series: 'adadmm_worker_updates_total{worker="fast"}', values: 0+10x40}
    alert_rule_test:
      - {alertname: AdadmmPersistentStraggler, eval_time: 9m}
      - alertname: AdadmmPersistentStraggler
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, worker: slow}
            exp_annotations: {summary: The master spends most of its time waiting for slow.}

  - name: no straggler in a worker that does most of the work, works alone or is seldom needed
    interval: 30s
    input_series:
      - {series: 'adadmm_worker_awaited_seconds_total{instance="a", worker="fast"}', values: 0+26x40}
      - {series: 'adadmm_worker_awaited_seconds_total{instance="a", worker="slow"}', values: 0+2x40}
      - {series: 'adadmm_worker_updates_total{instance="a", worker="fast"}', values: 0+90x40}
      - {series: 'adadmm_worker_updates_total{instance="a", worker="slow"}', values: 0+10x40}
      - {series: 'adadmm_worker_awaited_seconds_total{instance="b", worker="alone"}', values: 0+29x40}
      - {series: 'adadmm_worker_updates_total{instance="b", worker="alone"}', values: 0+10x40}
      - {series: 'adadmm_worker_awaited_seconds_total{instance="c", worker="last"}', values: 0+1x40}
      - {series: 'adadmm_worker_awaited_seconds_total{instance="c", worker="first"}', values: 0x40}
      - {series: 'adadmm_worker_updates_total{instance="c", worker="last"}', values: 0+1x40}
      - {series: 'adadmm_worker_updates_total{instance="c", worker="first"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: AdadmmPersistentStraggler, eval_time: 16m}

  - name: a store that fails
    interval: 30s
    input_series:
      - {series: adadmm_store_errors_total, values: 0x5 3x10}
    alert_rule_test:
      - {alertname: AdadmmStoreFailing, eval_time: 2m}
      - alertname: AdadmmStoreFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The master cannot read or write its state folder, which may be full."}

  # Time starts at 0, so the master's certificate has 30 days and 5 minutes left. It is renewed after 10 minutes.
  - name: a certificate that nears its end, and is renewed
    interval: 1m
    input_series:
      - {series: 'adadmm_certificate_expiry_timestamp_seconds{holder="master"}', values: 2592300x9 157680000x9}
      - {series: 'adadmm_certificate_expiry_timestamp_seconds{holder="worker north"}', values: 157680000x19}
    alert_rule_test:
      - {alertname: AdadmmCertificateExpiring, eval_time: 4m}
      - alertname: AdadmmCertificateExpiring
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, holder: master}
            exp_annotations: {summary: A certificate of master has less than 30 days left.}
      - {alertname: AdadmmCertificateExpiring, eval_time: 12m}

  - name: a bad file of credentials, for a moment and then for good
    interval: 1m
    input_series:
      - {series: adadmm_credentials_stale, values: 0 1 1 0 1x10}
    alert_rule_test:
      - {alertname: AdadmmCredentialsStale, eval_time: 7m}
      - alertname: AdadmmCredentialsStale
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The master refuses a changed token or certificate file, and still uses the old one.
