# The lab service in containers. docs/lab-service.md explains the three variables it needs.

x-gazeconv: &gazeconv
  image: gazeconv:local
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 120s

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${GAZECONV_DB_PASSWORD:?choose a password of letters and digits for the database}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, prefect]

  server:
    <<: *gazeconv
    command: [python, -m, gazeconv_flows.engine.prefect_command, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${GAZECONV_DB_PASSWORD}@postgres:5432/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_API_AUTH_STRING:?choose user:password for the dashboard}
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /state/ui
      PREFECT_HOME: /state/server
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres: {condition: service_healthy}
      certificates: {condition: service_completed_successfully}  # for the image
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]

  certificates:
    <<: *gazeconv
    # The one service that builds the image. Compose 2 can refuse to build one tag several times at once.
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        UID: ${GAZECONV_UID:-1000}
    restart: "no"
    command: [make-certificates.sh, /tls]
    volumes:
      - tls:/tls

  scheduler:
    <<: *gazeconv
    command: >
      dask scheduler --host 0.0.0.0 --port 8786 --protocol tls
      --no-dashboard --dashboard-address 127.0.0.1:8787
      --tls-ca-file /tls/ca.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    volumes:
      - tls:/tls:ro
    depends_on:
      certificates: {condition: service_completed_successfully}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  # One core each: docker compose up --detach --scale worker=8
  worker:
    <<: *gazeconv
    command: >
      dask worker tls://scheduler:8786 --nthreads 1 --memory-limit 0
      --no-dashboard --dashboard-address 127.0.0.1:8790
      --tls-ca-file /tls/ca.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    deploy:
      replicas: 2
    volumes:
      - tls:/tls:ro
      - ${GAZECONV_LAB:?give the absolute path of the folder of studies}:${GAZECONV_LAB}:ro
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8790/health')"]

  runner:
    <<: *gazeconv
    command: [gazeconv, serve, --scheduler, "tls://scheduler:8786", --tls, /tls]
    environment:
      PREFECT_API_URL: http://server:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_API_AUTH_STRING}
      GAZECONV_HOME: /state/runner
      # Learned maps and their weights, where the workers can read them.
      GAZECONV_CACHE: ${GAZECONV_LAB}/.gazeconv-cache
      HF_HOME: /state/huggingface
      # For `gazeconv forget`, which clears the database itself.
      GAZECONV_DATABASE_URL: postgresql://prefect:${GAZECONV_DB_PASSWORD}@postgres:5432/prefect
    stop_grace_period: 60s
    volumes:
      - state:/state
      - tls:/tls:ro
      # The same path as on the host, so that a study submitted from there is found.
      - ${GAZECONV_LAB}:${GAZECONV_LAB}
    depends_on:
      server: {condition: service_healthy}
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, gazeconv, schedule, list]
      timeout: 30s  # It loads Prefect, to say when the schedules run.

volumes:
  database:
  state:
  tls:
