image:
  repository: tweedfield
  # Empty: the chart's version.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

store:
  # s3://BUCKET/PREFIX, gs://BUCKET/PREFIX or az://CONTAINER/PREFIX. Empty: a volume.
  url: ""
  size: 10Gi
  storageClass: ""
  # A claim of your own, in place of the chart's.
  existingClaim: ""

# The Secret whose key `tokens` is the token file.
tokenSecret: tweedfield-tokens

coordinator:
  # Flags without their dashes, such as `max-runs: 4` or `retention: 90d`.
  flags:
    # The volume holds an upload and its shards at once, so keep this below half of store.size.
    max-upload: 4Gi
  resources:
    requests: { cpu: "1", memory: 1Gi, ephemeral-storage: 2Gi }
    # Runs are admitted up to this limit.
    limits: { memory: 1Gi }
  # With tls.crt, tls.key and ca.crt. Empty: NAME-coordinator-tls.
  tlsSecret: ""
  # A bucket's variables go here.
  env: []
  envFrom: []
  # For data that specs may read, an audit file or a credentials file.
  volumes: []
  volumeMounts: []
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

worker:
  replicas: 2
  flags: {}
  # No CPU limit: every pass waits for its slowest worker, so throttling one stalls them all.
  resources:
    requests: { cpu: "1", memory: 512Mi }
    limits: { memory: 512Mi }
  tlsSecret: ""
  env: []
  podLabels: {}
  podAnnotations: {}
  # Keep all workers on one kind of CPU, so that draws repeat exactly.
  nodeSelector: {}
  tolerations: []
  affinity: {}

# The coordinator's gRPC port.
service:
  type: ClusterIP
  annotations: {}

# The coordinator's, to bind a cloud role to.
serviceAccount:
  create: true
  # Empty: NAME-coordinator if it is created, and otherwise the namespace's default.
  name: ""
  annotations: {}

# Has cert-manager make a private authority and both servers' certificates.
certManager:
  enabled: false
  # Further names by which clients reach the coordinator.
  dnsNames: []
  # An issuer of your own. Workers trust every client that it signs, so it must sign nothing else.
  issuerRef: {}

networkPolicy:
  enabled: true
  # The namespaces that may reach the gRPC port, and the metrics.
  clientNamespaces: { tweedfield/clients: "true" }
  monitoringNamespaces: { tweedfield/monitoring: "true" }
  # `eks` or `gke` lets the coordinator ask that cloud's agent for its pod's credentials.
  podIdentity: ""
  # Further rules for the coordinator, such as a load balancer's addresses or a node-local DNS cache.
  ingress: []
  egress: []

# Both need the Prometheus operator.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
alerts:
  enabled: false
  labels: {}
  certificateDays: 14
  freeDiskBytes: 1000000000
