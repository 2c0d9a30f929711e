# The statewide size, with runs in a bucket and no volume. Set the bucket in store.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tweedfield
resources:
  - ../statewide
  - network-policy.yaml
patches:
  - path: store.yaml
