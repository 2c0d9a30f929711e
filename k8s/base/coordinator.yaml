apiVersion: apps/v1
kind: Deployment
metadata:
  name: tweedfield-coordinator
spec:
  # A store has one coordinator, which is the default. Unstated, it can be scaled to 0 for a backup.
  # It has no disruption budget, which would only block node drains.
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/component: coordinator
  template:
    metadata:
      labels:
        app.kubernetes.io/component: coordinator
    spec:
      serviceAccountName: tweedfield-coordinator
      # Runs get 20 s to save a checkpoint.
      terminationGracePeriodSeconds: 30
      containers:
        - name: tweedfield
          image: tweedfield
          args:
            - coordinator
            - --listen=[::]:7070
            - --admin-listen=[::]:9090
            - --workers=tweedfield-worker:7071
            - --tls-cert=/etc/tweedfield/tls/tls.crt
            - --tls-key=/etc/tweedfield/tls/tls.key
            - --worker-ca=/etc/tweedfield/tls/ca.crt
            - --token-file=/etc/tweedfield/tokens/tokens
          env:
            - name: TWEEDFIELD_STORE
              value: /var/lib/tweedfield/store
            # The volume holds an upload and its shards at once.
            - name: TWEEDFIELD_MAX_UPLOAD
              value: 4Gi
            - name: TWEEDFIELD_PAGE_LISTEN
              value: "[::]:7080"
          ports:
            - name: grpc
              containerPort: 7070
            - name: page
              containerPort: 7080
          resources:
            requests:
              cpu: "1"
              memory: 1Gi
              ephemeral-storage: 2Gi
            limits:
              memory: 1Gi
          volumeMounts:
            - name: store
              mountPath: /var/lib/tweedfield
            - name: scratch
              mountPath: /tmp
            - name: tls
              mountPath: /etc/tweedfield/tls
              readOnly: true
            - name: tokens
              mountPath: /etc/tweedfield/tokens
              readOnly: true
      volumes:
        - name: store
          persistentVolumeClaim:
            claimName: tweedfield-store
        - name: scratch
          emptyDir: {}
        - name: tls
          secret:
            secretName: tweedfield-coordinator-tls
            defaultMode: 0440
        - name: tokens
          secret:
            secretName: tweedfield-tokens
            defaultMode: 0440
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tweedfield-store
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: v1
kind: Service
metadata:
  name: tweedfield-coordinator
spec:
  selector:
    app.kubernetes.io/component: coordinator
  ports:
    - name: grpc
      port: 7070
      targetPort: grpc
---
apiVersion: v1
kind: Service
metadata:
  name: tweedfield-page
spec:
  selector:
    app.kubernetes.io/component: coordinator
  ports:
    - name: https
      port: 7080
      targetPort: page
      appProtocol: https
---
# Bind a cloud role to it. It needs no rights in the cluster, and workers need no role.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: tweedfield-coordinator
automountServiceAccountToken: false
