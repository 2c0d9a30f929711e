# It leads only to a coordinator that is ready, and so has read its runs from the store.
apiVersion: v1
kind: Service
metadata:
  name: tweedfield-demand
  namespace: tweedfield
spec:
  selector:
    app.kubernetes.io/component: coordinator
  ports:
    - name: admin
      port: 9090
      targetPort: admin
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: tweedfield-worker
  namespace: tweedfield
spec:
  scaleTargetRef:
    name: tweedfield-worker
  minReplicaCount: 0
  maxReplicaCount: 8
  pollingInterval: 10
  # KEDA removes the last worker, and the autoscaler that it makes removes the others.
  cooldownPeriod: 300
  triggers:
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: http://tweedfield-demand.tweedfield.svc:9090/demand
        valueLocation: workers
        targetValue: "1"
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tweedfield-demand
  namespace: tweedfield
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/component: coordinator
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: keda
      ports:
        - port: 9090
