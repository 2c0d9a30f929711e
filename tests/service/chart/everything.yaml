# Every option, on a bucket.
image: { repository: registry.example.com/tweedfield, tag: "1", pullSecrets: [{ name: registry }] }
store: { url: "s3://my-bucket/tweedfield" }
coordinator:
  flags: { max-runs: 4, max-upload: 20000000000, retention: 90d, allow: ["s3://lake/{owner}", /data] }
  env: [{ name: AWS_REGION, value: eu-west-1 }]
  envFrom: [{ secretRef: { name: bucket } }]
  volumes: [{ name: data, persistentVolumeClaim: { claimName: data } }]
  volumeMounts: [{ name: data, mountPath: /data, readOnly: true }]
  podLabels: { team: pricing }
  podAnnotations: { note: a }
  tolerations: [{ key: large, operator: Exists }]
worker: { replicas: 8, flags: { threads: 4 }, nodeSelector: { cpu: zen3 } }
service: { type: LoadBalancer, annotations: { internal: "true" } }
serviceAccount: { annotations: { eks.amazonaws.com/role-arn: "arn:aws:iam::111122223333:role/tweedfield" } }
certManager: { enabled: true, dnsNames: [fits.example.com] }
networkPolicy:
  podIdentity: eks
  ingress: [{ from: [{ ipBlock: { cidr: 10.0.0.0/8 } }], ports: [{ port: 7070 }] }]
  egress: [{ ports: [{ port: 53, protocol: UDP }] }]
serviceMonitor: { enabled: true, labels: { release: prometheus } }
alerts: { enabled: true, labels: { release: prometheus } }
