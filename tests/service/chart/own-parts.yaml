# The other branch of each choice.
store: { existingClaim: runs }
coordinator: { tlsSecret: own-tls, flags: { allow: "gs://lake" } }
serviceAccount: { create: false, name: own }
certManager: { enabled: true, issuerRef: { name: own, kind: ClusterIssuer } }
networkPolicy: { podIdentity: gke }
page: { enabled: false }
autoscaling: { kind: hpa }
serviceMonitor: { enabled: true }
alerts: { enabled: true }
