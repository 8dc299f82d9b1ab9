# Allotter beside a persistent Redis. See docs/configuration.md.
#
#   echo "ALLOTTER_ADMIN_KEY=$(openssl rand -hex 32)" >> .env
#   docker compose up --build --wait

name: allotter

services:
  allotter:
    build: .
    restart: unless-stopped
    environment:
      ALLOTTER_ADMIN_KEY: ${ALLOTTER_ADMIN_KEY:?set it in .env to the output of openssl rand -hex 32}
      ALLOTTER_METRICS_KEY: ${ALLOTTER_METRICS_KEY:-}
      ALLOTTER_REDIS_URL: redis://redis:6379
      ALLOTTER_WORKERS: ${ALLOTTER_WORKERS:-2}
    ports: ["${ALLOTTER_PUBLISH:-127.0.0.1:8000}:8000"]
    networks: [default, store]
    depends_on:
      redis:
        condition: service_healthy
    init: true
    stop_grace_period: 30s # Calls in flight get 15 seconds to finish.
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command: [redis-server, /etc/redis/redis.conf]
    networks: [store]
    volumes:
      - ./docker/redis.conf:/etc/redis/redis.conf:ro
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      start_period: 5m # It reads its whole file before it answers.

  prometheus:
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    secrets: [metrics_key]
    volumes:
      - ./docker/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./docker/grafana/grafana.ini:/etc/grafana/grafana.ini:ro
      - ./docker/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./docker/grafana/dashboards:/etc/grafana/dashboards:ro

networks:
  default:
  store:
    internal: true

volumes:
  redis:
  prometheus:

secrets:
  metrics_key:
    environment: ALLOTTER_METRICS_KEY
