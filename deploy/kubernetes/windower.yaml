# The state is in Kafka, so windowers need no lasting disk and no fixed names.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: wristflow-windower
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: wristflow
      app.kubernetes.io/component: windower
  template:
    metadata:
      labels:
        app.kubernetes.io/name: wristflow
        app.kubernetes.io/component: windower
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
        - name: windower
          image: wristflow
          args: [windower]
          envFrom:
            - configMapRef: {name: wristflow}
            - secretRef: {name: wristflow-kafka, optional: true}
          ports:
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
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp  # Compiled code, and the ledger, which must be on disk and not in memory.
          emptyDir: {sizeLimit: 8Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wristflow-windower
spec:
  maxUnavailable: 1
  # While Kafka is away no worker is ready, and that must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: wristflow
      app.kubernetes.io/component: windower
