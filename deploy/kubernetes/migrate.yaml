apiVersion: batch/v1
kind: Job
metadata:
  name: stopmargin-migrate
spec:
  ttlSecondsAfterFinished: 60  # so that the next version's job can take its name
  template:
    metadata:
      labels: { app.kubernetes.io/name: stopmargin, app.kubernetes.io/component: migrate }
    spec:
      restartPolicy: OnFailure
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: migrate
          image: stopmargin
          args: [migrate]
          envFrom: [{ secretRef: { name: stopmargin } }]
          env:
            - { name: STOPMARGIN_CONFIG, value: /etc/stopmargin/stopmargin.toml }
          resources:
            requests: { cpu: 100m, memory: 256Mi }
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
