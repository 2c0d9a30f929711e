# One run at a time, of up to 100 million rows and every US zip.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
replicas:
  - name: tweedfield-worker
    count: 8
patches:
  - path: size.yaml
