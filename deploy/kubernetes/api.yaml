apiVersion: apps/v1
kind: Deployment
metadata:
  name: stopmargin-api
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: stopmargin, app.kubernetes.io/component: api }
  template:
    metadata:
      labels: { app.kubernetes.io/name: stopmargin, app.kubernetes.io/component: api }
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: api
          image: stopmargin
          args: [api, --host, 0.0.0.0, --port, "8000"]
          envFrom: [{ secretRef: { name: stopmargin } }]
          env:
            - { name: STOPMARGIN_CONFIG, value: /etc/stopmargin/stopmargin.toml }
          ports: [{ name: http, containerPort: 8000 }]
          livenessProbe:
            httpGet: { path: /api/v1/health, port: http }
            initialDelaySeconds: 30
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /api/v1/health/ready, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 384Mi }
            limits: { memory: 1Gi }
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
---
apiVersion: v1
kind: Service
metadata:
  name: stopmargin-api
spec:
  selector: { app.kubernetes.io/name: stopmargin, app.kubernetes.io/component: api }
  ports: [{ name: http, port: 8000, targetPort: http }]
