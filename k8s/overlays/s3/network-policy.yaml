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
    # Narrow this to the addresses and the port of your S3 endpoint. The exceptions are the metadata services.
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [169.254.0.0/16]
        - ipBlock:
            cidr: "::/0"
            except: ["fe80::/10", "fd00:ec2::/32"]
        # Some network plugins match no pod by its address.
        - namespaceSelector: {}
      # Those of HTTPS, SeaweedFS and MinIO. Add your endpoint's, if it has another.
      ports:
        - port: 443
        - port: 8333
        - port: 9000
    # The agent of EKS Pod Identity, which gives a pod its own role and not its node's.
    - to:
        - ipBlock:
            cidr: 169.254.170.23/32
        - ipBlock:
            cidr: fd00:ec2::23/128
      ports:
        - port: 80
