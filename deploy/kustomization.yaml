# kubectl apply --kustomize deploy. See docs/deployment.md for the secret that it needs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - kubernetes/migrate.yaml
  - kubernetes/api.yaml
  - kubernetes/scheduler.yaml
  - kubernetes/worker.yaml
  - kubernetes/autoscaling.yaml
configMapGenerator:
  - name: stopmargin-settings
    files: [stopmargin.toml]
images:
  - name: stopmargin
    newName: registry.example/stopmargin  # where you pushed the image of deploy/Dockerfile
    newTag: 0.1.0
