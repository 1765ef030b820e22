# The secret holds WRISTFLOW_URL, WRISTFLOW_TOPIC and any password. Only one may use a session.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: wristflow-bridge-mqtt
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels:
      app.kubernetes.io/name: wristflow
      app.kubernetes.io/component: bridge-mqtt
  template:
    metadata:
      labels:
        app.kubernetes.io/name: wristflow
        app.kubernetes.io/component: bridge-mqtt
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
        - name: bridge-mqtt
          image: wristflow
          args: [bridge, mqtt]
          envFrom:
            - configMapRef: {name: wristflow}
            - secretRef: {name: wristflow-kafka, optional: true}
            - secretRef: {name: wristflow-mqtt}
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
