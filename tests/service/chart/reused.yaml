# What `helm upgrade --reuse-values` makes of a release from an earlier chart: none of the later values, not even their defaults.
image: { digest: null }
deadNodeSeconds: null
coordinator: { probes: null, priorityClassName: null }
worker: { replicas: 2, probes: null, priorityClassName: null }
autoscaling: null
page: null
ingress: null
networkPolicy: { bucketPorts: null }
dashboard: null
