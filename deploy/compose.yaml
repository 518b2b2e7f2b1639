# Two replicas behind HAProxy, on port 8000:  DIGITLINE_API_KEYS=... docker compose -f deploy/compose.yaml up --build
x-replica: &replica
  build:
    context: ..
    args:
      ENCODER: ${ENCODER:-download}
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  # A worker with the encoder, a full load of calls, and room for uploads that are held in memory.
  mem_reservation: 768m
  mem_limit: 1536m
  stop_grace_period: 310s
  environment:
    DIGITLINE_API_KEYS: ${DIGITLINE_API_KEYS:?set DIGITLINE_API_KEYS}
    DIGITLINE_WEBHOOK_URL: ${DIGITLINE_WEBHOOK_URL:-}
    DIGITLINE_WEBHOOK_SECRET: ${DIGITLINE_WEBHOOK_SECRET:-}

services:
  first: *replica
  second: *replica
  balancer:
    image: haproxy:2.8
    restart: unless-stopped
    depends_on: [first, second]
    ports: ["8000:8000"]
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    environment:
      DIGITLINE_BIND: ":8000"
      DIGITLINE_FIRST: first:8000
      DIGITLINE_SECOND: second:8000
