# Has KEDA give the coordinator as many workers as it asks for, down to none.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
components:
  - ../scaled-elsewhere
resources:
  - keda.yaml
