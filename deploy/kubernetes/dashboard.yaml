apiVersion: apps/v1
kind: Deployment
metadata:
  name: wristflow-dashboard
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: wristflow
      app.kubernetes.io/component: dashboard
  template:
    metadata:
      labels:
        app.kubernetes.io/name: wristflow
        app.kubernetes.io/component: dashboard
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
        - name: dashboard
          image: wristflow
          args: [dashboard]
          envFrom:
            - configMapRef: {name: wristflow}
            - secretRef: {name: wristflow-kafka, optional: true}
          env:
            - {name: WRISTFLOW_HOST, value: 0.0.0.0}
            - name: WRISTFLOW_TOKEN
              valueFrom:
                secretKeyRef: {name: wristflow-dashboard, key: token}
            - name: WRISTFLOW_DATABASE
              valueFrom:
                secretKeyRef: {name: wristflow-dashboard, key: database, optional: true}
          ports:
            - {name: http, containerPort: 8050}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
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
        - name: tmp  # With no database: the history, rebuilt from Kafka at each start.
          emptyDir: {sizeLimit: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: wristflow-dashboard
spec:
  selector:
    app.kubernetes.io/name: wristflow
    app.kubernetes.io/component: dashboard
  ports:
    - {name: http, port: 8050, targetPort: http}
