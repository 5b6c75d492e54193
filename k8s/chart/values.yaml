# docs/helm.md says what each value does.
images:
  registry: ""
  tag: ""
  pullPolicy: ""
  pullSecrets: []

master:
  secret: adadmm-master
  resources:
    requests: {cpu: "1", memory: 4Gi}
    limits: {memory: 4Gi}
  state: {size: 50Gi, storageClass: ""}
  args: []
  env: []
  envFrom: []
  pod: {}

worker:
  replicas: 3
  secret: adadmm-worker
  resources:
    requests: {cpu: "1", memory: 4Gi}
    limits: {memory: 4Gi}
  args: []
  env: []
  envFrom: []
  pod: {}

data: {enabled: false, existingClaim: "", size: 100Gi, storageClass: ""}
output: {enabled: false, existingClaim: "", size: 100Gi, storageClass: ""}
spill: {enabled: false, size: 100Gi, storageClass: ""}

sites: []

autoscaling: {enabled: false, minReplicas: 3, maxReplicas: 12, cpuPercent: 60, scaleDownSeconds: 900}

monitoring:
  enabled: false
  labels: {}
  prometheus: {namespace: monitoring, serviceAccount: prometheus-k8s}

networkPolicy: {enabled: true, wholeNamespace: false}
