# One DNS name for every pod that has metrics, for Prometheus's dns_sd_configs.
apiVersion: v1
kind: Service
metadata:
  name: wristflow-workers
spec:
  clusterIP: None
  # A worker that is not ready is the one to watch.
  publishNotReadyAddresses: true
  selector:
    wristflow/worker: "true"
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
