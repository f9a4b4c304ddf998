x-admin-password: &admin-password ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
x-tabua-password: &tabua-password ${TABUA_DATABASE_PASSWORD:?Set TABUA_DATABASE_PASSWORD in .env}
x-prefect-password: &prefect-password ${PREFECT_DATABASE_PASSWORD:?Set PREFECT_DATABASE_PASSWORD in .env}
x-login: &login tabua:${PREFECT_PASSWORD:?Set PREFECT_PASSWORD in .env}

x-prefect: &prefect
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"
  PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
  PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
  DO_NOT_TRACK: "1"

# These services share one image. The first of them to start, prefect, builds it. No registry has it.
x-tabua: &tabua
  image: tabua:local
  pull_policy: never
  restart: unless-stopped
  init: true

x-health: &health
  interval: 10s
  timeout: 20s
  retries: 3
  start_period: 5m

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: *admin-password
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, postgres]

  # This makes the roles and the databases, or brings those of an older volume up to date, and then ends.
  databases:
    image: postgres:15
    command:
      - sh
      - -c
      - |
        # In an older volume, the administrator is still named tabua.
        psql --command '' 2>/dev/null || export PGUSER=tabua
        exec psql --quiet --file /set-up-databases.sql
    environment:
      PGHOST: postgres
      PGPORT: "5432"
      PGUSER: postgres
      PGDATABASE: postgres
      PGPASSWORD: *admin-password
      TABUA_DATABASE_PASSWORD: *tabua-password
      PREFECT_DATABASE_PASSWORD: *prefect-password
    volumes: ["./docker/set-up-databases.sql:/set-up-databases.sql:ro"]
    depends_on:
      postgres: {condition: service_healthy}

  prefect:
    <<: *tabua
    build: .
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      <<: *prefect
      # The drivers read the password from PGPASSWORD, so it is in no address and needs no escaping.
      PGPASSWORD: *prefect-password
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect@postgres:5432/prefect
      # By default, Prefect saves each state of each task in its own transaction, which takes a core away from a run.
      PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE: "100"
      PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL: "1"
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_API_AUTH_STRING: *login
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      databases: {condition: service_completed_successfully}
    healthcheck:
      <<: *health
      # Unlike /api/health, this address fails when Prefect cannot reach its database.
      test:
        - CMD
        - python
        - -c
        - |
          import httpx
          httpx.get("http://127.0.0.1:4200/api/ready", trust_env=False).raise_for_status()

  tabua:
    <<: *tabua
    command: [sh, -c, 'test -f tabua.toml || tabua init . --preset "$$TABUA_PRESET" && exec tabua serve --web-port 4300']
    environment:
      <<: *prefect
      PGPASSWORD: *tabua-password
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
      databases: {condition: service_completed_successfully}
      prefect: {condition: service_healthy}
    healthcheck:
      <<: *health
      # The first page reads the store before it asks for a login. Prefect calls tick READY while `serve` asks for work.
      test:
        - CMD
        - python
        - -c
        - |
          import os
          import httpx
          page = httpx.get("http://127.0.0.1:4300/", trust_env=False)
          assert not page.is_server_error, "The staff's pages cannot read the store or the plan."
          login = tuple(os.environ["PREFECT_API_AUTH_STRING"].split(":", 1))
          tick = httpx.get("http://prefect:4200/api/deployments/name/tabua-tick/tick", auth=login, trust_env=False)
          assert tick.raise_for_status().json()["status"] == "READY", "serve is not asking Prefect for work."

  # With --profile dask, set scale.scheduler = "tcp://scheduler:8786" in the plan.
  scheduler:
    <<: *tabua
    profiles: [dask]
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "0.0.0.0:8787"]
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - |
          import httpx
          httpx.get("http://127.0.0.1:8787/health", trust_env=False).raise_for_status()

  worker:
    <<: *tabua
    profiles: [dask]
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    depends_on:
      scheduler: {condition: service_healthy}
    deploy: {replicas: 2}
    healthcheck:
      <<: *health
      # The scheduler lists a worker under the address from which it connects, and drops one that falls silent.
      test:
        - CMD
        - python
        - -c
        - |
          import httpx
          with httpx.stream("GET", "http://scheduler:8787/json/identity.json", trust_env=False) as answer:
              own_host = answer.extensions["network_stream"].get_extra_info("client_addr")[0]
              answer.read()
          hosts = [worker["host"] for worker in answer.json()["workers"].values()]
          assert own_host in hosts, "The scheduler does not list this worker."

volumes:
  database:
  workspace:
