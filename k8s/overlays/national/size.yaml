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
            - name: TWEEDFIELD_MAX_RUNS
              value: "1"
            - name: TWEEDFIELD_MAX_UPLOAD
              value: 20Gi
          resources:
            requests: { cpu: "4", memory: 12Gi, ephemeral-storage: 50Gi }
            limits: { memory: 12Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tweedfield-worker
spec:
  template:
    spec:
      containers:
        - name: tweedfield
          resources:
            requests: { cpu: "4", memory: 2Gi }
            limits: { memory: 2Gi }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tweedfield-store
spec:
  resources:
    requests:
      storage: 200Gi
