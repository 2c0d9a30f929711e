apiVersion: apps/v1
kind: Deployment
metadata:
  name: tweedfield-coordinator
spec:
  template:
    spec:
      containers:
        - name: tweedfield
          env:
            - name: TWEEDFIELD_STORE
              value: s3://my-bucket/tweedfield
            - name: TWEEDFIELD_MAX_UPLOAD
              value: 20Gi
          # AWS_REGION, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; AWS_ENDPOINT for another provider.
          # With a role on the service account, the Secret is not needed.
          envFrom:
            - secretRef:
                name: tweedfield-s3
                optional: true
          volumeMounts:
            - mountPath: /var/lib/tweedfield
              $patch: delete
      volumes:
        - name: store
          $patch: delete
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tweedfield-store
$patch: delete
