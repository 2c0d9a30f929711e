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
              value: "2"
            - name: TWEEDFIELD_MAX_UPLOAD
              value: 8Gi
          resources:
            requests: { cpu: "2", memory: 2Gi, ephemeral-storage: 5Gi }
            limits: { memory: 2Gi }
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
            requests: { cpu: "2", memory: 1Gi }
            limits: { memory: 1Gi }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tweedfield-store
spec:
  resources:
    requests:
      storage: 20Gi
