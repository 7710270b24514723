# Only the cluster's own pods may connect to it. `kubectl port-forward` is not affected.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: queue-sweep
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: queue-sweep
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              dask.org/cluster-name: queue-sweep
