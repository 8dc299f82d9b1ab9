global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # Counters are per instance, so list each replica here rather than a load balancer.
  - job_name: allotter
    authorization:
      credentials_file: /run/secrets/metrics_key
    static_configs:
      - targets: ["allotter:8000"]
