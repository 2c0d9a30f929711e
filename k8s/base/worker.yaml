apiVersion: apps/v1
kind: Deployment
metadata:
  name: tweedfield-worker
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
    spec:
      # A worker has nothing to save.
      terminationGracePeriodSeconds: 5
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/component: worker
      containers:
        - name: tweedfield
          image: tweedfield
          args:
            - worker
            - --listen=[::]:7071
            - --admin-listen=[::]:9090
            - --tls-cert=/etc/tweedfield/tls/tls.crt
            - --tls-key=/etc/tweedfield/tls/tls.key
            - --client-ca=/etc/tweedfield/tls/ca.crt
          ports:
            - name: grpc
              containerPort: 7071
          # No CPU limit: every pass waits for its slowest worker, so throttling one stalls them all.
          resources:
            requests:
              cpu: "1"
              memory: 512Mi
            limits:
              memory: 512Mi
          volumeMounts:
            - name: tls
              mountPath: /etc/tweedfield/tls
              readOnly: true
      volumes:
        - name: tls
          secret:
            secretName: tweedfield-worker-tls
            defaultMode: 0440
---
apiVersion: v1
kind: Service
metadata:
  name: tweedfield-worker
spec:
  clusterIP: None
  # The coordinator judges each worker itself, and so learns of those that are still starting.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/component: worker
  ports:
    - name: grpc
      port: 7071
      targetPort: grpc
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tweedfield-worker
spec:
  # Unlike a minimum, this holds at any number of workers, and never blocks the drain of the last one.
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
