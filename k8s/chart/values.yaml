image:
  repository: tweedfield
  # Empty: the chart's version.
  tag: ""
  # sha256:… pins the image, whatever its tag.
  digest: ""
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

# How long a pod stays on a node that has stopped answering. Kubernetes' own default is 300.
deadNodeSeconds: 30

coordinator:
  # Flags without their dashes, such as `max-runs: 4` or `retention: 90d`. flags.yaml lists them.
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
  # Timings to change, such as `liveness: { timeoutSeconds: 20 }`. A startup probe is made only if it has any.
  probes: { startup: {}, readiness: {}, liveness: {} }
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

worker:
  # Empty: `kubectl scale` sets the number, and a new release starts with one. Do not use both ways.
  replicas:
  flags: {}
  # No CPU limit: every pass waits for its slowest worker, so throttling one stalls them all.
  resources:
    requests: { cpu: "1", memory: 512Mi }
    limits: { memory: 512Mi }
  tlsSecret: ""
  env: []
  probes: { startup: {}, readiness: {}, liveness: {} }
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}
  # Keep all workers on one kind of CPU, so that draws repeat exactly.
  nodeSelector: {}
  tolerations: []
  affinity: {}

# Gives the coordinator as many workers as it asks for, in place of worker.replicas.
autoscaling:
  # `keda`, or `hpa`, which needs serviceMonitor.enabled and the Prometheus adapter. Empty: none.
  kind: ""
  # `hpa` keeps at least one.
  minReplicas: 0
  maxReplicas: 8
  # How long workers stay once they are not needed.
  idleSeconds: 300
  # The network policy lets this namespace ask the coordinator.
  kedaNamespace: keda

# The coordinator's gRPC port.
service:
  type: ClusterIP
  annotations: {}

# The read-only web page, with a Service of its own on port 7080.
page:
  enabled: true
  service:
    type: ClusterIP
    annotations: {}

# An Ingress is made for each part that has a host. Its controller must speak TLS to the pod, and the chart
# tells ingress-nginx so. Give another controller's settings as annotations.
ingress:
  className: ""
  # An empty tlsSecret stands for the controller's default certificate.
  grpc: { host: "", tlsSecret: "", annotations: {} }
  # Below any other path, the controller must strip the prefix.
  page: { host: "", tlsSecret: "", annotations: {}, path: /, pathType: Prefix }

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
  # The namespaces that may reach the gRPC port and the page, and those that may reach the metrics.
  clientNamespaces: { tweedfield/clients: "true" }
  monitoringNamespaces: { tweedfield/monitoring: "true" }
  # `eks` or `gke` lets the coordinator ask that cloud's agent for its pod's credentials.
  podIdentity: ""
  # The ports of HTTPS, SeaweedFS and MinIO. That of an endpoint in coordinator.env is added.
  bucketPorts: [443, 8333, 9000]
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

# A ConfigMap with dashboard.json, for Grafana's sidecar to find by these labels.
dashboard:
  enabled: false
  labels: { grafana_dashboard: "1" }
