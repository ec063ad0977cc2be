apiVersion: apps/v1
kind: Deployment
metadata:
  name: stopmargin-scheduler
spec:
  replicas: 1  # one is enough, and running more is safe
  selector:
    matchLabels: { app.kubernetes.io/name: stopmargin, app.kubernetes.io/component: scheduler }
  template:
    metadata:
      labels: { app.kubernetes.io/name: stopmargin, app.kubernetes.io/component: scheduler }
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: scheduler
          image: stopmargin
          args: [scheduler]
          envFrom: [{ secretRef: { name: stopmargin } }]
          env:
            - { name: STOPMARGIN_CONFIG, value: /etc/stopmargin/stopmargin.toml }
            - { name: STOPMARGIN_HEARTBEAT_FILE, value: /tmp/alive }
          livenessProbe:  # the file stays fresh while the broker or the database is down
            exec: { command: [sh, -c, 'find "$STOPMARGIN_HEARTBEAT_FILE" -mmin -2 | grep -q .'] }
            initialDelaySeconds: 180  # the first start compiles the kernels
            periodSeconds: 30
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: settings, mountPath: /etc/stopmargin }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: settings, configMap: { name: stopmargin-settings } }
        - { name: tmp, emptyDir: {} }
