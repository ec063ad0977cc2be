# PostgreSQL, Redis and workers as containers. Set POSTGRES_PASSWORD (letters and digits), then:
#   docker compose up --detach --scale worker=2
#   docker compose run --volume "$PWD/flights:/flights:ro" cli assess /flights --fleet a --aircraft A320
name: stopmargin

x-stopmargin: &stopmargin
  build: { context: ., dockerfile: deploy/Dockerfile }
  environment:
    STOPMARGIN_DATABASE_URL: postgresql://stopmargin:${POSTGRES_PASSWORD:?}@postgres/stopmargin
    STOPMARGIN_BROKER_URL: redis://redis:6379/0
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

services:
  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: stopmargin
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: [postgres:/var/lib/postgresql]
    healthcheck: { test: [CMD, pg_isready, --host=127.0.0.1, --username=stopmargin], interval: 2s, retries: 30 }
  redis:
    image: redis:8
    healthcheck: { test: [CMD, redis-cli, ping], interval: 2s, retries: 30 }
  worker:
    <<: *stopmargin
    command: [worker]
    restart: unless-stopped
  cli:
    <<: *stopmargin
    profiles: [cli]

volumes:
  postgres:
