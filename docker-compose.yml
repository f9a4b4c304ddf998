x-password: &password ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}

x-login: &login tabua:${PREFECT_PASSWORD:?Set PREFECT_PASSWORD in .env}

x-prefect: &prefect
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"
  PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
  PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
  DO_NOT_TRACK: "1"

x-tabua: &tabua
  build: .
  restart: unless-stopped
  init: true

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: tabua
      POSTGRES_DB: tabua
      POSTGRES_PASSWORD: *password
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - database:/var/lib/postgresql/data
      - ./docker/prefect-database.sql:/docker-entrypoint-initdb.d/prefect-database.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tabua]
      interval: 5s
      retries: 20

  prefect:
    <<: *tabua
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      <<: *prefect
      # The drivers read the password from PGPASSWORD, so it is in no address and needs no escaping.
      PGPASSWORD: *password
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://tabua@postgres:5432/prefect
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_API_AUTH_STRING: *login
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 40

  tabua:
    <<: *tabua
    command: [sh, -c, 'test -f tabua.toml || tabua init . --preset "$$TABUA_PRESET" && exec tabua serve --web-port 4300']
    environment:
      <<: *prefect
      PGPASSWORD: *password
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: *login
      TABUA_DATABASE_URL: postgresql://tabua@postgres:5432/tabua
      TABUA_PRESET: ${TABUA_PRESET:-portugal}
      # This is every address of the container. The line `ports` lets only the host's loopback reach it.
      TABUA_WEB_HOST: 0.0.0.0
      TABUA_WEB_URL: ${TABUA_WEB_URL:-}
      TABUA_WEB_IDENTITY_HEADER: ${TABUA_WEB_IDENTITY_HEADER:-}
      TABUA_WEB_PROXY_SECRET: ${TABUA_WEB_PROXY_SECRET:-}
    ports: ["127.0.0.1:4300:4300"]
    volumes: ["workspace:/workspace"]
    depends_on:
      postgres: {condition: service_healthy}
      prefect: {condition: service_healthy}

  # With --profile dask, set scale.scheduler = "tcp://scheduler:8786" in the plan.
  scheduler:
    <<: *tabua
    profiles: [dask]
    command: [dask, scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *tabua
    profiles: [dask]
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    deploy: {replicas: 2}

volumes:
  database:
  workspace:
