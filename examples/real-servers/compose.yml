# Two real SQL Servers that share a backup folder, for the tests in test/e2e. See CONTRIBUTING.md.
# Starting them accepts Microsoft's licence for the Developer edition.
x-server: &server
  image: mcr.microsoft.com/mssql/server:${MSSQL_VERSION:-2022}-latest
  environment:
    ACCEPT_EULA: "Y"
    MSSQL_PID: Developer
    MSSQL_SA_PASSWORD: ${MSSQL_SA_PASSWORD:?Set MSSQL_SA_PASSWORD}
  volumes:
    - backups:/backups
  depends_on:
    folder:
      condition: service_completed_successfully
  healthcheck:
    test: ["CMD-SHELL", '/opt/mssql-tools18/bin/sqlcmd -C -U sa -P "$$MSSQL_SA_PASSWORD" -b -Q "SELECT 1"']
    interval: 5s
    retries: 30

services:
  # A new volume belongs to root, and SQL Server does not run as root.
  folder:
    image: mcr.microsoft.com/mssql/server:${MSSQL_VERSION:-2022}-latest
    user: root
    entrypoint: ["chown", "mssql", "/backups"]
    volumes:
      - backups:/backups
  prod:
    <<: *server
    hostname: prod
    ports: ["127.0.0.1:14331:1433"]
  dr:
    <<: *server
    hostname: dr
    ports: ["127.0.0.1:14332:1433"]

volumes:
  backups:
