# Leaves the number of workers to `kubectl scale` or an autoscaler, so that applying the manifests does not undo it.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: { kind: Deployment, name: tweedfield-worker }
    patch: |
      - { op: remove, path: /spec/replicas }
