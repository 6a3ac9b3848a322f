global:
  scrape_interval: 2s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: grid
    static_configs:
      - targets: ["grid:7080"]

  # Docker's DNS has an address for each running node, however many there are.
  - job_name: node
    dns_sd_configs:
      - names: [nodes]
        type: A
        port: 7081
        refresh_interval: 5s
