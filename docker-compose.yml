# The whole service on one host. docs/deployment.md says how to start it.
name: stopmargin

x-keys: &keys
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set it in .env}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in .env}

x-stopmargin: &stopmargin
  build: { context: ., dockerfile: deploy/Dockerfile }
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: [no-new-privileges:true]
  volumes: [./deploy/stopmargin.toml:/etc/stopmargin/stopmargin.toml:ro]
  environment:
    <<: *keys
    AWS_ENDPOINT_URL: http://seaweedfs:8333
    AWS_DEFAULT_REGION: us-east-1
    AWS_EC2_METADATA_DISABLED: "true"
    STOPMARGIN_CONFIG: /etc/stopmargin/stopmargin.toml
    STOPMARGIN_DATABASE_URL: postgresql://stopmargin:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/stopmargin
    STOPMARGIN_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    STOPMARGIN_DROP_URL: s3://drop
    STOPMARGIN_ORIGINALS_URL: ${ORIGINALS_URL:-}
    STOPMARGIN_WEBHOOK_URL: ${WEBHOOK_URL:-}
    STOPMARGIN_HEARTBEAT_FILE: /tmp/alive
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }
  healthcheck:
    test: [CMD-SHELL, 'find "$$STOPMARGIN_HEARTBEAT_FILE" -mmin -2 | grep -q .']
    interval: 30s
    start_period: 3m  # the first start compiles the kernels

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    shm_size: 1gb
    command: [postgres, -c, max_connections=300, -c, shared_buffers=1GB, -c, log_min_error_statement=panic]
    environment:
      POSTGRES_USER: stopmargin
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: [postgres:/var/lib/postgresql]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=stopmargin]
      interval: 5s
      retries: 30

  redis:  # needs no persistence, because PostgreSQL holds the state of every job
    image: redis:8
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli -p 6379 ping | grep -q PONG]
      interval: 5s
      retries: 30

  seaweedfs:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    command: [mini, -dir=/data, -bucket=drop, -webdav=false, -admin.ui=false, -master.telemetry=false]
    environment: *keys
    volumes: [drop:/data]
    ports: ["127.0.0.1:8333:8333"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8888/buckets/drop/"]
      interval: 5s
      retries: 30

  migrate:
    <<: *stopmargin
    command: [migrate]
    restart: "no"
    healthcheck: { disable: true }
    depends_on:
      postgres: { condition: service_healthy }

  api:
    <<: *stopmargin
    command: [api, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/api/v1/health/ready', timeout=5)"]
      interval: 10s
      start_period: 30s

  scheduler:
    <<: *stopmargin
    command: [scheduler]

  worker:  # docker compose up --detach --scale worker=N
    <<: *stopmargin
    command: [worker, --workers, "2"]
    stop_grace_period: 2m

volumes:
  postgres:
  drop:
