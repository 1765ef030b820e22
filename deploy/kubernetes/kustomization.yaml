# kubectl apply -k deploy/kubernetes. Bring your own Kafka; docs/deployment.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - windower.yaml
  - scorer.yaml
  - dashboard.yaml
  - ingest.yaml
  - archive.yaml
  - metrics.yaml
  # - bridge-mqtt.yaml
  # - bridge-radar.yaml

images:
  - name: wristflow
    newName: registry.example.org/wristflow  # Where you pushed the image.
    newTag: 0.2.0

# Any WRISTFLOW_* setting. A change here restarts the pods.
configMapGenerator:
  - name: wristflow
    literals:
      - WRISTFLOW_BROKERS=kafka:9092
      - WRISTFLOW_MODEL=office
      - WRISTFLOW_LOG_FORMAT=json
