# Every option, on a bucket. Wherever Kubernetes takes only text, some value is a number or a switch.
image:
  repository: registry.example.com/tweedfield
  tag: 20270102
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
  pullSecrets: [{ name: registry }]
deadNodeSeconds: 0
store: { url: "s3://my-bucket/tweedfield" }
coordinator:
  flags: { max-runs: 4, max-upload: 20000000000, retention: 90d, allow: ["s3://lake/{owner}", /data] }
  env:
    - { name: AWS_ENDPOINT, value: "http://[fd00::1]:7480/" }
    - { name: AWS_ALLOW_HTTP, value: true }
    - { name: TWEEDFIELD_THREADS, value: 2 }
  envFrom: [{ secretRef: { name: bucket } }]
  volumes: [{ name: data, persistentVolumeClaim: { claimName: data } }]
  volumeMounts: [{ name: data, mountPath: /data, readOnly: true }]
  podLabels: { team: pricing, azure.workload.identity/use: true }
  podAnnotations: { note: 1, prometheus.io/scrape: true }
  tolerations: [{ key: large, value: true }, { key: node.kubernetes.io/unreachable, operator: Exists }]
  probes: { startup: { failureThreshold: 30 }, liveness: { timeoutSeconds: 20 } }
  priorityClassName: high
worker:
  replicas: 8
  flags: { threads: 4, LOG_LEVEL: debug }
  nodeSelector: { cpu: zen3, cost-centre: 10000000 }
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms: [{ matchExpressions: [{ key: generation, operator: In, values: [6, 7] }] }]
autoscaling: { kind: keda, maxReplicas: 20 }
service: { type: LoadBalancer, annotations: { internal: true } }
page: { service: { annotations: { internal: true } } }
ingress:
  className: nginx
  grpc: { host: grpc.example.com, tlsSecret: public, annotations: { nginx.ingress.kubernetes.io/proxy-read-timeout: 600 } }
  page: { host: fits.example.com }
serviceAccount:
  annotations:
    eks.amazonaws.com/role-arn: "arn:aws:iam::111122223333:role/tweedfield"
    eks.amazonaws.com/token-expiration: 86400
dashboard: { enabled: true, labels: { grafana_dashboard: 1 } }
certManager: { enabled: true, dnsNames: [fits.example.com] }
networkPolicy:
  podIdentity: eks
  clientNamespaces: { tweedfield/clients: true }
  monitoringNamespaces: { tier: 1 }
  ingress: [{ from: [{ namespaceSelector: { matchLabels: { edge: true } } }], ports: [{ port: 7070 }] }]
  egress: [{ ports: [{ port: 53, protocol: UDP }] }]
serviceMonitor: { enabled: true, labels: { release: prometheus, shard: 0 } }
alerts: { enabled: true, labels: { release: prometheus, shard: 0 } }
