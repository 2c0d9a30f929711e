# Two runs at once, each of a few million rows and a thousand zips.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
replicas:
  - name: tweedfield-worker
    count: 2
patches:
  - path: size.yaml
