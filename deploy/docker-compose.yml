# The testbed of XtreemOS deliverable D2.2.10, with dashboards. See docs/deployment.md.
#
#     docker compose -f deploy/docker-compose.yml up --build

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Docker answers for the cluster's names. No other name, such as a dead node's, is asked outside.
  dns: 127.0.0.1
  dns_search: .
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "2"}

x-checked: &checked
  interval: 3s
  timeout: 20s
  start_period: 2m

x-ssi: &ssi
  <<: *confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26-bookworm}
      BASE_IMAGE: ${BASE_IMAGE:-debian:bookworm-slim}
      GUEST_IMAGE: ${GUEST_IMAGE:-debian:bookworm-slim}
  read_only: true
  tmpfs: /tmp
  healthcheck:
    <<: *checked
    test: [CMD, ssi, health]

x-access: &access
  SSI_CLUSTER: grid:7070
  SSI_SECRETS: /var/lib/ssi/secrets

# The paper's profile is a Core 2 with two cores at 3 GHz, 2048 MB and a gigabit link.
x-node: &node
  <<: *ssi
  cpus: 2
  environment:
    <<: *access
    SSI_LISTEN: 0.0.0.0:7071
    SSI_HTTP: 0.0.0.0:7081
    SSI_GOSSIP_PORT: "7946"
    SSI_JOIN: grid:7946
    SSI_STORE: /nfs/images
    SSI_ROOT: /guest
    SSI_MOUNT: /programs:/programs,/nfs/work:/nfs/work:rw,/nfs/tmp:/tmp:rw
  volumes:
    - secrets:/var/lib/ssi/secrets:ro
    - nfs:/nfs
    - ${PROGRAMS_DIR:-./programs}:/programs:ro
  networks:
    default:
      aliases: [nodes] # Prometheus finds them all by this name
  depends_on:
    grid: {condition: service_healthy}
  stop_grace_period: 40s # a node hands its work over for up to 30 s

x-submitter: &submitter
  <<: *ssi
  environment: *access
  volumes:
    - secrets:/var/lib/ssi/secrets:ro
  depends_on:
    master: {condition: service_healthy}

services:
  grid:
    <<: *ssi
    command: [sh, -c, "ssi secrets $$SSI_SECRETS && exec ssi grid"]
    environment:
      <<: *access
      SSI_LISTEN: 0.0.0.0:7070
      SSI_HTTP: 0.0.0.0:7080
      SSI_STATE: /var/lib/ssi/grid
    volumes:
      - secrets:/var/lib/ssi/secrets
      - grid:/var/lib/ssi/grid
      - nfs:/nfs
    ports:
      - 127.0.0.1:${GRID_PORT:-7070}:7070
      - 127.0.0.1:${PAGE_PORT:-7080}:7080
      - 127.0.0.1:${COUNTER_PORT:-8080}:8080

  master:
    <<: *node
    command: [ssi, node, --profile, paper, --name, master]

  # Each replica names itself client- and a random ending.
  client:
    <<: *node
    hostname: client
    command: [ssi, node, --profile, paper]

  # The paper's application: a write every millisecond for 46 days, and a checkpoint every second.
  paperapp:
    <<: *submitter
    # Its name keeps a container that starts again from starting a second copy.
    command:
      - sh
      - -c
      - |
        trap 'ssi kill paperapp; exit' TERM INT
        ssi run --detach --name paperapp --checkpoint-every 1s -- /usr/local/bin/paperapp 4000000000
        ssi wait paperapp & wait $$!
    healthcheck:
      <<: *checked
      test: [CMD-SHELL, "ssi ps paperapp | grep -q running"]

  # A web server as a guest. The grid container has its port, whichever node it runs on.
  counter:
    <<: *submitter
    command:
      - sh
      - -c
      - |
        trap 'ssi kill counter; exit' TERM INT
        ssi run --detach --name counter --checkpoint-every 1s --publish 0.0.0.0:8080:80 -- perl /usr/local/share/counter.pl
        ssi wait counter & wait $$!
    healthcheck:
      <<: *checked
      test: [CMD-SHELL, "ssi ps counter | grep -q running"]

  prometheus:
    <<: *confined
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    user: "65534:65534"
    read_only: true
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=2d
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  # Everybody may look, and there is no account, so there is no password.
  grafana:
    <<: *confined
    image: ${GRAFANA_IMAGE:-grafana/grafana:11.6.0}
    user: "472"
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/checkpoints.json
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    depends_on: [prometheus]
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  nfs: # in the role of the master's NFS export
  secrets:
  grid:
  prometheus:
