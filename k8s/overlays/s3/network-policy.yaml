apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tweedfield-s3
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/component: coordinator
  policyTypes: [Egress]
  egress:
    # Narrow this to the addresses of your S3 endpoint. The exception is the metadata service.
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [169.254.0.0/16]
      ports:
        - port: 443
