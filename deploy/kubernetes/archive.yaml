# One archive owns its folder, which must be on a block device and not on NFS.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: wristflow-archive
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels:
      app.kubernetes.io/name: wristflow
      app.kubernetes.io/component: archive
  template:
    metadata:
      labels:
        app.kubernetes.io/name: wristflow
        app.kubernetes.io/component: archive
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
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: archive
          image: wristflow
          args: [archive, /archive]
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
            requests: {cpu: 100m, memory: 512Mi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: archive, mountPath: /archive}
      volumes:
        - name: tmp  # Compiled code.
          emptyDir: {sizeLimit: 256Mi}
        - name: archive
          persistentVolumeClaim: {claimName: wristflow-archive}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: wristflow-archive
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 100Gi}
