apiVersion: apps/v1
kind: Deployment
metadata:
  name: stopmargin-worker
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: stopmargin, app.kubernetes.io/component: worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: stopmargin, app.kubernetes.io/component: worker }
    spec:
      terminationGracePeriodSeconds: 120
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: worker
          image: stopmargin
          args: [worker, --workers, "2"]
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
            requests: { cpu: "2", memory: 1Gi }
            limits: { memory: 6Gi }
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
