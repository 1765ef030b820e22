# Put an Ingress with TLS in front of the Service, and let it pass bodies of 8 MiB.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: wristflow-ingest
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: wristflow
      app.kubernetes.io/component: ingest
  template:
    metadata:
      labels:
        app.kubernetes.io/name: wristflow
        app.kubernetes.io/component: ingest
        wristflow/worker: "true"
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # A Service called wristflow would otherwise set WRISTFLOW_PORT.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: ingest
          image: wristflow
          args: [ingest]
          envFrom:
            - configMapRef: {name: wristflow}
            - secretRef: {name: wristflow-kafka, optional: true}
          env:
            - {name: WRISTFLOW_HOST, value: 0.0.0.0}
          ports:
            - {name: http, containerPort: 8060}
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 384Mi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp  # Compiled code.
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: wristflow-ingest
spec:
  selector:
    app.kubernetes.io/name: wristflow
    app.kubernetes.io/component: ingest
  ports:
    - {name: http, port: 8060, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wristflow-ingest
spec:
  maxUnavailable: 1
  # While Kafka is away none is ready, and that must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: wristflow
      app.kubernetes.io/component: ingest
