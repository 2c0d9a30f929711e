apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tweedfield
resources:
  - namespace.yaml
  - coordinator.yaml
  - worker.yaml
  - network-policy.yaml
labels:
  - pairs:
      app.kubernetes.io/name: tweedfield
    includeTemplates: true
patches:
  - path: pod.yaml
    target:
      kind: Deployment
images:
  - name: tweedfield
    newTag: 0.4.0
